// Appended to a page by viewer.sh. It uses the page by keyboard, and prints what it shows.
function press(key, shiftKey = false) {
  document.body.dispatchEvent(new KeyboardEvent("keydown", {key, shiftKey, bubbles: true}));
  render();
}

const texts = selector => [...document.querySelectorAll(selector)].map(node => node.textContent).join(";");
const seen = [];
function note(label, ...selectors) {
  seen.push(`${label}: ${selectors.map(texts).join("|")}`);
}

press("Home");
note("home", "#position", "#buckets td");
const rowsAtFirst = currentView().size;
press("ArrowRight");
note("first", "#outcome", "#lines .here", "#buckets td:last-child", "#utilization");
press("ArrowRight", true);
note("eleventh", "#position");
press("End");
note("end", "#position", "#slabs p", "#buckets td:last-child");
note("tree", "#tree .leaf title", "#tree .here title");
note("buckets", "#buckets td");
note("last", "#outcome");
seen.push(`steady: ${rowsAtFirst === currentView().size}`);

// The look at the middle of each part of the first block, and the labels that a drawing writes.
const heap = byId("heap"), pen = heap.getContext("2d"), grid = fold(heap, currentView());
const hexOf = pixel => `#${[...pixel.slice(0, 3)].map(part => part.toString(16).padStart(2, "0")).join("")}`;
seen.push(`parts: ${partsOf(state.blocks[0]).filter(([, start, end]) => end > start).map(([, start, end]) => {
  const middle = grid.positionOf((start + end) / 2), [[x, y]] = grid.piecesOf(middle, middle + 1);
  const colour = hexOf(pen.getImageData(x, y + 4, 1, 1).data);
  return `${Object.entries(palette()).find(([, value]) => value === colour)?.[0]} ${end - start}`;
})}`);
const written = [];
pen.fillText = text => written.push(text);
render();
seen.push(`labels: ${written.filter(text => /^[A-Z]/.test(text))}`);

const used = currentView().size;
press("+");
const zoomed = currentView().size;
press("0");
seen.push(`zoom: ${used} ${zoomed} ${currentView().size}`);
const pixel = byId("heap").getContext("2d").getImageData(GUTTER + 1, 2, 1, 1).data;
seen.push(`drawn: ${pixel[3] > 0}`, `injected: ${window.injected === true}`);
document.documentElement.replaceChildren(element("pre", `\n${seen.join("\n")}\n`));
