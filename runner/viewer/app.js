// The page's state, its panels and its controls. Text from the trace only ever goes in as text.
const byId = id => document.getElementById(id);
const model = buildModel(JSON.parse(byId("data").textContent));
const lastStep = model.steps.length - 1;
const state = {step: 0, view: null, blocks: [], timer: 0, frame: 0, slabsShown: 24};
const number = value => value.toLocaleString("en");

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

// Unless the user has zoomed: the part used so far, rounded up so that the rows seldom move.
function currentView() {
  const extent = Math.max(model.steps[state.step].extent, 256);
  const grain = 2 ** (Math.ceil(Math.log2(extent)) - 2);
  return state.view ?? {start: 0, size: Math.min(Math.ceil(extent / grain) * grain, model.memorySize)};
}

function blockAt(offset) {
  return state.blocks.findLast(block => block.offset <= offset && offset < block.end);
}

// This step's block, which after a free may be a slot that is no longer listed.
function currentBlock() {
  const {offset} = model.steps[state.step], block = blockAt(offset ?? -1);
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
  byId("outcome").textContent = state.step === 0 ? "The region is empty."
    : step.offset === null ? `Nothing fits ${step.name}.` : `${step.name} ${verb[step.event]} ${step.offset}.`;
  const reasons = (step.reasons ?? "").split("\n").filter(Boolean);
  byId("reasons").replaceChildren(...reasons.map(reason => element("li", reason)));
}

function showBuckets() {
  byId("buckets").replaceChildren(...bucketsOf(state.blocks).flatMap((blocks, order) => {
    const exact = blocks.every(block => block.end - block.offset === 2 ** order);
    const offsets = blocks.slice(0, 8).map(block => block.offset).join(" ");
    const cells = [order, (exact ? "" : "≥ ") + bytes(2 ** order), `×${blocks.length}`, offsets];
    return element("tr", ...cells.map(cell => element("td", cell)));
  }));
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
  drawHeap(byId("heap"), currentView(), state.blocks, current, colours);
  drawChart(byId("chart"), model.steps, state.step, colours);
  showTrace(step);
  showBuckets();
  if (!byId("slab-section").hidden) showSlabs(current, colours);
}

function go(step) {
  state.step = Math.max(0, Math.min(Math.round(step), lastStep));
  state.frame ||= requestAnimationFrame(render);
}

function look(centre, size) {
  size = Math.max(Math.min(2 ** Math.round(Math.log2(Math.max(size, 64))), model.memorySize), 1);
  const grain = Math.max(size / 16, 1), start = Math.round((centre - size / 2) / grain) * grain;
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
  const what = block && ({[FREE]: "free", [SLAB]: "slab"}[block.kind] ?? block.name);
  byId("hover").textContent = block ? `${what}: ${bytes(block.end - block.offset)} at ${block.offset}` : "";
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
byId("slab-section").hidden = !["slab", "bucket"].includes(model.policy);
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

// It opens at #STEP, or else where the heap is fullest.
const fullest = model.steps.reduce((best, step, at) => step.requested > model.steps[best].requested ? at : best, 0);
go(/^#\d+$/.test(location.hash) ? Number(location.hash.slice(1)) : fullest);
render();
