// Lists what is wrong with the open report.
(() => {
  // A4 less the margins of report.css, in the pixels of a sheet.
  const SIDE_PX = ((297 - 22) / 25.4) * 96 / 0.745;
  const MARKS = ".scatterlayer .js-line, .scatterlayer .js-fill, .point, .hm image";
  /** @type {string[]} */
  const faults = [];
  /** @type {(a: DOMRect, b: DOMRect) => boolean} The boxes of text are taller than its letters. */
  const overlap = (a, b) =>
    Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1 && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 4;
  for (const chart of document.querySelectorAll(".chart")) {
    const [place, edge] = [`${chart.closest(".sheet").id}, ${chart.ariaLabel}`, chart.getBoundingClientRect()];
    const labels = [...chart.querySelectorAll("svg text")].filter((text) => text.textContent.trim());
    const boxes = labels.map((label) => label.getBoundingClientRect());
    // The box around slanted text says little of where its letters are.
    const isSlanted = (index) => Math.abs(labels[index].getCTM().a * labels[index].getCTM().b) > 0.1;
    boxes.forEach((box, index) => {
      const text = labels[index].textContent;
      const beyond = Math.max(edge.left - box.left, box.right - edge.right, edge.top - box.top, box.bottom - edge.bottom);
      if (box.width && beyond > 3) faults.push(`${place}: "${text}" is cut off`);
      const other = boxes.findIndex((earlier, at) => at < index && overlap(earlier, box) && !isSlanted(at));
      if (other >= 0 && !isSlanted(index)) faults.push(`${place}: "${text}" covers "${labels[other].textContent}"`);
    });
    if (chart.querySelector(".legend .scrollbar")?.getAttribute("height") > 0) faults.push(`${place}: the legend scrolls`);
    if (!chart.querySelector(MARKS)) faults.push(`${chart.closest(".sheet").id}: nothing drawn in ${chart.ariaLabel}`);
    if (chart.querySelector("canvas")) faults.push(`${chart.ariaLabel} needs WebGL`);
  }
  for (const frame of document.querySelectorAll(".frame")) {
    const name = `${frame.parentElement.id} (${frame.querySelector("h2").textContent.trim()})`;
    if (frame.offsetHeight > SIDE_PX) faults.push(`${name} is ${frame.offsetHeight}px high`);
    for (const part of frame.querySelectorAll("header, h2, .block:not(figure)")) {
      if (part.scrollWidth > frame.offsetWidth) faults.push(`${name} is ${part.scrollWidth}px wide`);
    }
  }
  for (const link of document.querySelectorAll("nav a")) {
    if (!document.querySelector(link.hash)) faults.push(`${link.hash} leads nowhere`);
  }
  return faults;
})();
