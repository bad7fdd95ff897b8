// Lists what is wrong with the open report.
(() => {
  // A4 less the margins of report.css, in the pixels of a sheet.
  const SIDE_PX = ((297 - 22) / 25.4) * 96 / 0.745;
  const MARKS = ".scatterlayer .js-line, .scatterlayer .js-fill, .point, .hm image";
  /** @type {string[]} */
  const faults = [];
  for (const chart of document.querySelectorAll(".chart")) {
    if (!chart.querySelector(MARKS)) faults.push(`${chart.closest(".sheet").id}: nothing drawn in ${chart.ariaLabel}`);
    if (chart.querySelector("canvas")) faults.push(`${chart.ariaLabel} needs WebGL`);
  }
  for (const frame of document.querySelectorAll(".frame")) {
    const name = `${frame.parentElement.id} (${frame.querySelector("h2").textContent.trim()})`;
    if (frame.offsetHeight > SIDE_PX) faults.push(`${name} is ${frame.offsetHeight}px high`);
    for (const table of frame.querySelectorAll(".data")) {
      if (table.offsetWidth > frame.offsetWidth) faults.push(`${name} is ${table.offsetWidth}px wide`);
    }
  }
  for (const link of document.querySelectorAll("nav a")) {
    if (!document.querySelector(link.hash)) faults.push(`${link.hash} leads nowhere`);
  }
  return faults;
})();
