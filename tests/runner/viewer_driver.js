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
press("ArrowRight");
note("first", "#outcome", "#lines .here", "#buckets td:last-child", "#utilization");
press("ArrowRight", true);
note("eleventh", "#position");
press("End");
note("end", "#position", "#slabs p", "#buckets td:last-child");
const used = currentView().size;
press("+");
const zoomed = currentView().size;
press("0");
seen.push(`zoom: ${used} ${zoomed} ${currentView().size}`);
const pixel = byId("heap").getContext("2d").getImageData(GUTTER + 1, 2, 1, 1).data;
seen.push(`drawn: ${pixel[3] > 0}`, `injected: ${window.injected === true}`);
document.documentElement.replaceChildren(element("pre", `\n${seen.join("\n")}\n`));
