// The page's state, and the controls that change it.
const model = buildModel(JSON.parse(byId("data").textContent));
const lastStep = model.steps.length - 1;
const state = {
  step: 0, blocks: [],
  view: null, // the bytes that the user has zoomed to
  picked: null, // an offset, by a click or the keys
  pointer: null, // where the mouse rests on the region
  matches: [], slabsShown: 24, offsetsShown: 8, timer: 0, frame: 0,
};

function change(changes) {
  Object.assign(state, changes);
  state.frame ||= requestAnimationFrame(render);
}

function stepInHash() {
  return /^#\d+$/.test(location.hash) ? Number(location.hash.slice(1)) : null;
}

// A #STEP that is left behind is dropped: it can then be typed again, and a reload opens afresh.
function go(step) {
  change({step: Math.max(0, Math.min(Math.round(step), lastStep)), picked: null});
  if (location.hash && stepInHash() !== state.step) history.replaceState(null, "", location.href.split("#")[0]);
}

function look(centre, size) {
  size = Math.max(Math.min(2 ** Math.round(Math.log2(Math.max(size, 64))), model.memorySize), 1);
  const grain = Math.max(size / 16, Math.min(size / 4, 64)), start = Math.round((centre - size / 2) / grain) * grain;
  change({view: {start: Math.max(0, Math.min(start, model.memorySize - size)), size}});
}

// The byte that matters most just now.
function focalPoint() {
  const {damage, block, due} = model.steps[state.step];
  return state.picked ?? damage?.offset ?? block?.payload ?? due?.offset;
}

function zoom(factor, centre) {
  const view = currentView();
  look(centre ?? focalPoint() ?? view.start + view.size / 2, view.size * factor);
}

function pan(share) {
  const view = currentView();
  look(view.start + view.size * (0.5 + share), view.size);
}

// Moves the view as little as it takes for the block to be seen, and told from its neighbours.
function reveal(block) {
  const view = currentView(), size = Math.min(view.size, 1024 * (block.end - block.offset));
  if (size < view.size || block.offset < view.start || block.offset >= view.start + view.size) look(block.offset, size);
}

function visit(step) {
  go(step);
  if (model.steps[step].block) reveal(model.steps[step].block);
}

function pickNeighbour(direction) {
  const from = state.picked ?? currentBlock()?.offset ?? -1, {blocks} = state;
  const next = direction > 0 ? blocks.find(block => block.offset > from) : blocks.findLast(block => block.offset < from);
  if (!next) return;
  change({picked: next.offset, pointer: null});
  reveal(next);
}

// A short trace plays a step at a time, and a long one in about half a minute.
function togglePlay() {
  clearInterval(state.timer);
  if (!state.timer && state.step === lastStep) go(0);
  state.timer = state.timer ? 0 : setInterval(() => {
    go(state.step + Math.ceil(lastStep / 600));
    if (state.step === lastStep) togglePlay();
  }, Math.max(50, Math.min(600, 30000 / lastStep)));
  byId("play").textContent = state.timer ? "Pause" : "Play";
}

// Whether the element with the focus has a use of its own for this key.
function keepsKey(target, key) {
  if (target.matches("input:not([type=range])")) return true;
  if (target.closest(".scroll") && ["PageUp", "PageDown", "Home", "End", " "].includes(key)) return true;
  return key === " " && target.matches("button, [role=button]");
}

function onKey(event) {
  if (event.key === "Escape") return event.target.blur?.();
  const stride = event.shiftKey ? 10 : 1, jump = Math.ceil(lastStep / 20), isInRegion = event.target === byId("heap");
  const action = {
    ArrowLeft: () => go(state.step - stride), ArrowRight: () => go(state.step + stride),
    PageUp: () => go(state.step - jump), PageDown: () => go(state.step + jump),
    Home: () => go(0), End: () => go(lastStep), p: () => go(model.peak), P: () => go(model.peak),
    " ": togglePlay, "/": () => { byId("query").focus(); byId("query").select(); },
    "+": () => zoom(0.5), "=": () => zoom(0.5), "-": () => zoom(2), "0": () => change({view: null}),
    "[": () => pan(-0.25), "]": () => pan(0.25),
    ArrowUp: isInRegion && (() => pickNeighbour(-1)), ArrowDown: isInRegion && (() => pickNeighbour(1)),
  }[event.key];
  if (!action || event.ctrlKey || event.metaKey || event.altKey || keepsKey(event.target, event.key)) return;
  event.preventDefault();
  action();
}

// -1 beside the rows.
function offsetUnder({offsetX, offsetY}) {
  const view = currentView(), offset = Math.floor(fold(byId("heap"), view).offsetAt(offsetX, offsetY));
  return offsetX < GUTTER || offset >= view.start + view.size ? -1 : offset;
}

function hover({type, pointerType, offsetX, offsetY}) {
  state.pointer = type === "pointermove" && pointerType === "mouse" ? {offsetX, offsetY} : null;
  showDetails();
}

function scrubChart(event) {
  if (event.buttons) go(lastStep * (event.offsetX - GUTTER) / (byId("chart").clientWidth - GUTTER - 4));
}

function showMoreSlabs({target}) {
  if (target.scrollTop + 2 * target.clientHeight >= target.scrollHeight) change({slabsShown: target.children.length / 2 + 24});
}

function typeStep({target}) {
  const digits = target.value.replace(/[,\s]/g, "");
  if (/^\d+$/.test(digits)) go(Number(digits));
}

byId("scrub").oninput = event => go(event.target.valueAsNumber);
byId("step").oninput = typeStep;
byId("step").onfocus = event => event.target.select();
byId("step").onblur = () => change({});
byId("back").onclick = () => go(state.step - 1);
byId("forward").onclick = () => go(state.step + 1);
byId("play").onclick = togglePlay;
byId("to-peak").onclick = () => go(model.peak);
byId("to-warning").onclick = () => go(model.warnings.find(step => step > state.step) ?? model.warnings[0]);
byId("to-ending").onclick = () => visit(lastStep);
byId("zoom-in").onclick = () => zoom(0.5);
byId("zoom-out").onclick = () => zoom(2);
byId("fit").onclick = () => change({view: null});
byId("heap").onpointermove = byId("heap").onpointerleave = hover;
byId("heap").onclick = event => change({picked: blockAt(offsetUnder(event)) ? offsetUnder(event) : null});
byId("heap").ondblclick = event => offsetUnder(event) >= 0 && zoom(0.25, offsetUnder(event));
byId("chart").onpointerdown = byId("chart").onpointermove = scrubChart;
byId("slabs").onscroll = showMoreSlabs;
byId("query").oninput = find;
byId("query").onkeydown = event => { if (event.key === "Enter") findNext(); };
addEventListener("hashchange", () => stepInHash() !== null && go(stepInHash()));
addEventListener("resize", () => change({}));
matchMedia("(prefers-color-scheme: dark)").onchange = () => change({});

// It opens at #STEP, where the run stopped, or else at the peak.
showFrame();
if (model.view !== "none") {
  addEventListener("keydown", onKey);
  go(stepInHash() ?? (model.hasFailed ? lastStep : model.peak));
  render();
}
