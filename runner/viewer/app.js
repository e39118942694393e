// The page's state, its panels and its controls. Text from the trace only ever goes in as text.
const byId = id => document.getElementById(id);
const model = buildModel(JSON.parse(byId("data").textContent));
const lastStep = model.steps.length - 1;
const state = {step: 0, view: null, blocks: [], timer: 0, frame: 0, slabsShown: 24, opened: null};
const number = value => value.toLocaleString("en");

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

// Unless the user has zoomed: the part that the whole trace uses, so that the rows never move.
function currentView() {
  const extent = Math.max(model.extent, 256), grain = Math.max(64, 2 ** Math.ceil(Math.log2(extent / 16)));
  return state.view ?? {start: 0, size: Math.min(Math.ceil(extent / grain) * grain, model.memorySize)};
}

// A fault is drawn on the call before it.
function shownStep() {
  return model.steps[state.step - (model.steps[state.step].event === FAULT)];
}

function blockAt(offset) {
  return state.blocks.findLast(block => block.offset <= offset && offset < block.end);
}

// This step's block, which after a free may be a slot that is no longer listed.
function currentBlock() {
  if (model.view !== "inside") return shownStep().block;
  const {offset} = shownStep(), block = blockAt(offset ?? -1);
  if (block?.kind !== SLAB) return block;
  const start = offset - (offset - block.first) % block.stride;
  return {offset: start, end: start + block.stride, slab: block};
}

function showTrace(step) {
  const first = Math.max(0, Math.min(step.line - 5, model.lines.length - 11));
  byId("lines").replaceChildren(...model.lines.slice(first, first + 11).map((line, at) => {
    const item = element("li", element("small", line.number), line.text);
    item.classList.toggle("here", first + at === step.line);
    item.onclick = () => go(line.step);
    return item;
  }));
  const verb = {[ALLOC]: "is allocated at", [REALLOC]: "is resized, at", [RELEASE]: "is freed at"};
  const isFault = step.event === FAULT;
  byId("outcome").classList.toggle("fault", isFault);
  byId("outcome").textContent = state.step === 0 ? "The region is empty." : isFault ? step.fault.text
    : step.offset === null ? `Nothing fits ${step.label}.` : `${step.label} ${verb[step.event]} ${step.address}.`;
  const reasons = `${step.fault?.rule ? `Rule: ${step.fault.rule}` : ""}\n${step.reasons ?? ""}`.split("\n").filter(Boolean);
  byId("reasons").replaceChildren(...reasons.map(reason => element("li", reason)));
}

function showBuckets() {
  const rows = model.policy === "segregated" ? binsOf(state.blocks, model.memorySize) : bucketsOf(state.blocks);
  byId("buckets").replaceChildren(...rows.map(([title, sizes, blocks]) => {
    const cells = [title, sizes, `×${blocks.length}`, blocks.slice(0, 8).map(block => block.offset).join(" ")];
    return element("tr", ...cells.map(cell => element("td", cell)));
  }));
}

function showTree() {
  const current = shownStep().offset ?? -1;
  drawTree(byId("tree"), model, state.blocks, current, state.opened ?? current, offset => {
    state.opened = offset;
    showTree();
  });
}

// This step's slab comes first. More are added as the list is scrolled.
function showSlabs(current, colours) {
  const slabs = slabsOf(model, state.blocks, state.step), width = byId("slabs").clientWidth;
  const mine = slabs.findIndex(slab => slab.block === current?.slab);
  if (mine > 0) slabs.unshift(...slabs.splice(mine, 1));
  const partial = slabs.filter(slab => slab.place).length;
  byId("slab-count").textContent = `${number(partial)} partial, ${number(slabs.length - partial)} full`;
  byId("slabs").replaceChildren(...slabs.slice(0, state.slabsShown).flatMap(slab => {
    const {block} = slab, canvas = element("canvas");
    const slot = block === current?.slab ? (current.offset - block.first) / block.stride : -1;
    drawBitmap(canvas, width, slab, slot, colours);
    const list = slab.place ? `partial #${slab.place}` : "full";
    return [element("p", `${block.stride} B slots at ${block.offset}`,
                    element("small", `${slab.live.length}/${block.slots} · ${list}`)), canvas];
  }));
}

function render() {
  state.frame = 0;
  state.blocks = model.blocksAt(state.step);
  const step = model.steps[state.step], current = currentBlock(), colours = palette();
  byId("scrub").value = state.step;
  byId("position").textContent = `step ${number(state.step)} of ${number(lastStep)}`;
  byId("requested").textContent = bytes(step.requested);
  byId("extent").textContent = bytes(step.extent);
  byId("utilization").textContent = `${(100 * utilizationOf(step)).toFixed(1)}%`;
  drawHeap(byId("heap"), currentView(), state.blocks, current, colours, model.view !== "inside");
  if (step.fault?.due) drawPlacement(byId("heap"), currentView(), step.fault.due, shownStep(), colours);
  drawChart(byId("chart"), model.steps, state.step, colours);
  showTrace(step);
  showBuckets();
  if (!byId("tree-section").hidden) showTree();
  if (!byId("slab-section").hidden) showSlabs(current, colours);
}

function go(step) {
  state.step = Math.max(0, Math.min(Math.round(step), lastStep));
  state.opened = null;
  state.frame ||= requestAnimationFrame(render);
}

function look(centre, size) {
  size = Math.max(Math.min(2 ** Math.round(Math.log2(Math.max(size, 64))), model.memorySize), 1);
  const grain = Math.max(size / 16, 64), start = Math.round((centre - size / 2) / grain) * grain;
  state.view = {start: Math.max(0, Math.min(start, model.memorySize - size)), size};
  go(state.step);
}

function zoom(factor, centre) {
  const view = currentView();
  look(centre ?? model.steps[state.step].offset ?? view.start + view.size / 2, view.size * factor);
}

function pan(share) {
  const view = currentView();
  look(view.start + view.size * (0.5 + share), view.size);
}

function fit() {
  state.view = null;
  go(state.step);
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

function onKey(event) {
  const stride = event.shiftKey ? 10 : 1, jump = Math.ceil(lastStep / 20);
  const action = {
    ArrowLeft: () => go(state.step - stride), ArrowRight: () => go(state.step + stride),
    PageUp: () => go(state.step - jump), PageDown: () => go(state.step + jump),
    Home: () => go(0), End: () => go(lastStep),
    " ": event.target.tagName === "BUTTON" ? null : togglePlay,
    "+": () => zoom(0.5), "=": () => zoom(0.5), "-": () => zoom(2), "0": fit,
    "[": () => pan(-0.25), "]": () => pan(0.25),
  }[event.key];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
}

function offsetUnder(event) {
  return event.offsetX < GUTTER ? -1 : fold(byId("heap"), currentView()).offsetAt(event.offsetX, event.offsetY);
}

function describeHover(event) {
  const block = blockAt(offsetUnder(event));
  const words = {live: "requested", slab: "of slots", tail: "unusable"};
  const parts = block && block.kind !== FREE ? partsOf(block).filter(([, start, end]) => end > start) : [];
  const sum = parts.map(([look, start, end]) => `${number(end - start)} ${words[look] ?? look}`).join(" + ");
  const what = block && ({[FREE]: "free", [SLAB]: "slab"}[block.kind] ?? block.label);
  byId("hover").textContent = block ? `${what} at ${block.offset}: ${sum || bytes(block.end - block.offset)}` : "";
}

function scrubChart(event) {
  if (event.buttons) go(lastStep * (event.offsetX - GUTTER) / (byId("chart").clientWidth - GUTTER - 4));
}

function showMoreSlabs({target}) {
  if (target.scrollTop + 2 * target.clientHeight < target.scrollHeight) return;
  state.slabsShown = target.children.length / 2 + 24;
  go(state.step);
}

document.title = `${model.policy}: ${model.trace}`;
byId("policy").textContent = model.policy;
byId("trace").textContent = model.trace;
byId("region").textContent = bytes(model.memorySize);
document.body.className = model.view;
byId("slab-section").hidden = !model.hasSlabs;
byId("tree-section").hidden = !["buddy", "slab"].includes(model.policy);
for (const key of document.querySelectorAll(".of-slabs")) key.hidden = !model.hasSlabs;
if (model.policy === "segregated") byId("bucket-title").replaceChildren("Bins ", element("small", "sizes, and each list from its head"));
if (model.view !== "inside") byId("free-key").textContent = "free, or the allocator's own";
byId("due-key").hidden = !model.steps[lastStep].fault?.due;
if (model.view === "scattered") byId("region-title").textContent = "Its mappings, side by side";
byId("scrub").max = lastStep;
byId("scrub").oninput = event => go(event.target.valueAsNumber);
byId("back").onclick = () => go(state.step - 1);
byId("forward").onclick = () => go(state.step + 1);
byId("play").onclick = togglePlay;
byId("zoom-in").onclick = () => zoom(0.5);
byId("zoom-out").onclick = () => zoom(2);
byId("fit").onclick = fit;
byId("heap").onmousemove = describeHover;
byId("heap").ondblclick = event => zoom(0.25, offsetUnder(event));
byId("chart").onpointerdown = byId("chart").onpointermove = scrubChart;
byId("slabs").onscroll = showMoreSlabs;
addEventListener("keydown", onKey);
addEventListener("resize", () => go(state.step));

// It opens at #STEP, at a fault, or else where the heap is fullest.
const fullest = model.steps.reduce((best, step, at) => step.requested > model.steps[best].requested ? at : best, 0);
go(/^#\d+$/.test(location.hash) ? Number(location.hash.slice(1)) : model.steps[lastStep].event === FAULT ? lastStep : fullest);
render();
