// Keeps the tables and the pictures of a report whole and legible in a narrow window.
"use strict";
(() => {
  // A table that is too wide gives each row a block of cells, each with its column's title.
  function fitTables() {
    for (const table of document.querySelectorAll("table")) {
      table.classList.remove("stacked");
      table.classList.toggle("stacked", table.offsetWidth > table.parentElement.clientWidth);
    }
  }

  for (const table of document.querySelectorAll("table:has(thead)")) {
    const titles = table.tHead.rows[0].cells;
    for (const cell of table.querySelectorAll("td")) cell.dataset.title = titles[cell.cellIndex].textContent;
  }
  for (const figure of document.querySelectorAll("figure")) {
    figure.onclick = () => figure.classList.toggle("enlarged");
  }
  addEventListener("resize", fitTables);
  fitTables();
})();
