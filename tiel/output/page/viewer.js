// The model of a report, drawn by Plotly. tiel/pictures/model.py makes its data.
"use strict";
(() => {
  const element = (id) => document.getElementById(id);
  const model = JSON.parse(element("data").textContent);
  const fields = new Map(model.fields.map((field) => [field.name, field]));

  const unpacked = (text, Kind) =>
    new Kind(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  const thirds = (array) =>
    [0, 1, 2].map((n) => array.subarray((n * array.length) / 3, ((n + 1) * array.length) / 3));

  function fromHalfPrecision(bits) {
    const exponent = (bits >> 10) & 31;
    const digits = (bits & 1023) + (exponent ? 1024 : 0);
    return (bits >> 15 ? -1 : 1) * digits * 2 ** (Math.max(exponent, 1) - 25);
  }

  const valuesOf = (field) =>
    Float64Array.from(
      unpacked(field.values, Uint16Array),
      (bits) => field.middle + field.unit * fromHalfPrecision(bits),
    );

  const atRest = thirds(unpacked(model.points, Float32Array));
  const [i, j, k] = thirds(unpacked(model.triangles, Uint32Array));
  const outline = unpacked(model.outline, Uint32Array);

  // By so many times the usual exaggeration of one displacement.
  const moved = (moves, times) =>
    atRest.map((x, axis) => {
      const along = valuesOf(moves.along[axis]);
      return Float64Array.from(x, (at, n) => model.origin[axis] + at + times * moves.scale * along[n]);
    });

  // One box serves for every exaggeration, so that the body does not jump about.
  const ranges = [0, 1, 2].map(() => [Infinity, -Infinity]);
  for (const places of Object.values(model.moves).flatMap((moves) => [moved(moves, 0), moved(moves, 2)])) {
    places.forEach((x, axis) =>
      x.forEach((at) => (ranges[axis] = [Math.min(ranges[axis][0], at), Math.max(ranges[axis][1], at)])),
    );
  }
  const size = Math.hypot(...ranges.map(([low, high]) => high - low));
  const box = ranges.map(([low, high]) => [low - 0.01 * size, high + 0.01 * size]);
  const spans = box.map(([low, high]) => (high - low) / size);

  function layout() {
    const eye = model.isFlat ? { x: 0, y: 0, z: 1 } : { x: 1, y: -1.6, z: 1.1 };
    const { clientWidth, clientHeight } = element("model");
    const wide = (clientWidth - 150) / clientHeight;
    const zoom = model.isFlat ? 1.9 / Math.max(spans[0] / Math.max(wide, 0.5), spans[1]) : 2.2;
    const scene = {
      aspectmode: "manual",
      aspectratio: { x: zoom * spans[0], y: zoom * spans[1], z: zoom * spans[2] },
      camera: { eye, projection: { type: "orthographic" } },
      dragmode: model.isFlat ? "orbit" : "turntable",
    };
    if (model.isFlat) scene.camera.up = { x: 0, y: 1, z: 0 };
    [..."xyz"].forEach((axis, n) => {
      const visible = !model.isFlat;
      const plain = { showspikes: false, showbackground: false, zeroline: false, nticks: 4 };
      scene[`${axis}axis`] = { range: box[n], visible, exponentformat: "e", ...plain };
    });
    return { scene, margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false, uirevision: true };
  }

  function surface(field, [x, y, z]) {
    const count = field.categories.length;
    // A kind has one flat colour, which the list gives at the middle of its step.
    const colorscale = count
      ? field.categories.flatMap((_, n) => [n, n + 1].map((end) => [end / count, field.colours[2 * n + 1]]))
      : field.colours.map((colour, n) => [n / (field.colours.length - 1), colour]);
    const ticks = count ? { tickvals: [...field.categories.keys()], ticktext: field.categories } : {};
    const value = count ? "" : "<b>%{intensity:.3g}</b><br>";
    return {
      type: "mesh3d",
      ...{ x, y, z, i, j, k, colorscale },
      intensity: valuesOf(field),
      intensitymode: field.byCell ? "cell" : "vertex",
      cmin: field.limits[0],
      cmax: field.limits[1],
      colorbar: { thickness: 16, len: 0.8, exponentformat: "e", ...ticks },
      flatshading: true,
      lighting: { ambient: model.isFlat ? 1 : 0.75, diffuse: model.isFlat ? 0 : 0.3, specular: 0, fresnel: 0, facenormalsepsilon: 0 },
      hovertemplate: `${value}%{x:.5g}, %{y:.5g}, %{z:.5g}<extra></extra>`,
    };
  }

  function edges(places) {
    const [x, y, z] = places.map((along) =>
      Array.from(outline).flatMap((point, n) => (n % 2 ? [along[point], null] : [along[point]])),
    );
    return { type: "scatter3d", mode: "lines", x, y, z, line: { color: "#222", width: 2 }, hoverinfo: "skip" };
  }

  const short = (number) => Number(number.toPrecision(4));
  const page = layout();

  function draw() {
    const field = fields.get(element("field").value);
    const scale = element("warp").value * model.moves[field.moves].scale;
    const places = moved(model.moves[field.moves], element("warp").value);
    element("scale").textContent = `× ${short(scale)}`;
    element("remark").textContent = [
      "Drag to turn it, scroll to zoom, and drag with the right button to move it.",
      field.categories.length ? "" : `On the surface, ${field.shows} runs from ${field.extremes.map(short).join(" to ")}.`,
      model.isThinned ? "The surface has been thinned out." : "",
    ].join(" ");
    const options = { displaylogo: false, responsive: true, showSendToCloud: false };
    return Plotly.react("model", [surface(field, places), edges(places)], page, options);
  }

  for (const name of fields.keys()) element("field").add(new Option(name, name, false, name === model.first));
  element("field").onchange = element("warp").onchange = draw;
  draw();
})();
