// What the model and the chart of a report both use.
"use strict";
const FONT = { family: "system-ui, sans-serif", size: 13, color: "#1c1c1c" };
const element = (id) => document.getElementById(id);
const unpacked = (text, Kind) =>
  new Kind(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
// Plotly reads some tags in its labels.
const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const sentence = (words) => `${words[0].toUpperCase()}${words.slice(1)}.`;
