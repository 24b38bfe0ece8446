// The chart of a report: any quantity against any other. tiel/output/chart.py makes its data.
"use strict";
(() => {
  const chart = JSON.parse(element("chart-data").textContent);
  const columns = new Map(chart.columns.map(([name, text]) => [name, Array.from(unpacked(text, Float32Array))]));
  const steps = columns.get("step");
  const choices = [element("abscissa"), element("ordinate")];
  const SYMBOLS = { "limit point": "circle", bifurcation: "diamond" };
  const MOST_MARKERS = 60;
  const options = {
    displaylogo: false,
    showSendToCloud: false,
    modeBarButtons: [["toImage"], ["zoom2d", "pan2d"], ["autoScale2d"]],
    toImageButtonOptions: { filename: "chart", scale: 2 },
  };

  const axisOf = (name) => ({
    title: { text: escaped(name), standoff: 10 },
    ...{ exponentformat: "e", automargin: true, showline: true, mirror: true, zerolinecolor: "#bbb" },
  });

  function draw() {
    const names = choices.map((choice) => choice.value);
    const [x, y] = names.map((name) => columns.get(name));
    const hovertemplate = "%{x:.6~g}, %{y:.6~g}<extra>%{text}</extra>";
    const text = steps.map((step) => (step ? `step ${step}` : "at rest"));
    const mode = steps.length > MOST_MARKERS ? "lines" : "lines+markers";
    const curve = { x, y, text, hovertemplate, mode, showlegend: false, line: { width: 1.5, simplify: false } };
    const marks = Object.entries(chart.critical).map(([name, places]) => {
      const at = (values) => places.map((n) => values[n]);
      const marker = { symbol: SYMBOLS[name], size: 10, color: "gold", line: { color: "black", width: 1 } };
      return { x: at(x), y: at(y), text: at(text), name, hovertemplate, mode: "markers", marker };
    });
    const { clientWidth: width, clientHeight: height } = element("chart");
    const layout = {
      ...{ width, height, font: FONT, xaxis: axisOf(names[0]), yaxis: axisOf(names[1]) },
      ...{ showlegend: marks.length > 0, legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" } },
      margin: { l: 50, r: 15, t: 35, b: 45 },
      hovermode: "closest",
      hoverlabel: { bgcolor: "white", font: FONT },
    };
    return Plotly.react("chart", [curve, ...marks], layout, options);
  }

  choices.forEach((choice, axis) => {
    for (const name of columns.keys()) choice.add(new Option(name, name, false, name === chart.first[axis]));
    choice.onchange = draw;
  });
  const rest = chart.omissions.length ? [`of this history, ${chart.omissions.join("; ")}`] : [];
  const remarks = ["quantities that stay zero are left out", ...rest, "the file history.csv has it all"];
  element("chart-remark").textContent = remarks.map(sentence).join(" ");
  addEventListener("resize", draw);
  draw();
})();
