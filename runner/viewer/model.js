// Gives every block that ever existed a lifetime in steps. The heap at any step is then one pass
// over them, so a jump costs no more than a single step does.
//
// data.steps has an entry for each step from 1 on, and then a stub. Each starts with the same four:
//
//     a call:      [blocks, kind, line, text, requested, offset, name, index, size, serial, reasons]
//     a message:   [blocks, MESSAGE, line, text, message]
//     a new start: [blocks, START, 0, ""]
//
// `line` is the trace's line or 0, and `text` is empty if it has been given already. `offset` is null
// if nothing fits, and `reasons` if the page is too long for them. `blocks` is flat, as data.first is
// for step 0: kind, offset and size of each block that came to be. A slab adds its first slot, slot
// count and stride; a free block in a bin adds minus the bin's least size, and its count of sizes.
//
// If data.hasFailed, the last message says why. It may concern the block data.serial, the block that
// was data.due as [offset, size], and the wrong byte at data.damage.
//
// data.view is "inside" for our policies. Of a user's allocator only the steps are known: it is
// seen from "outside", or for a real malloc as "scattered" over the address space. With no run to
// draw, it is "none".
const FREE = 0, LIVE = 1, SLAB = 2, LIVE_SLOT = 3, FREE_SLOT = 4;
const ALLOC = 0, REALLOC = 1, RELEASE = 2, MESSAGE = 3, START = 4;

// The first index at which `isPast` holds. It holds for all later ones too.
function search(items, isPast) {
  let low = 0, high = items.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (isPast(items[middle])) high = middle; else low = middle + 1;
  }
  return low;
}

// The current blocks in address order, in short runs so that an insertion stays cheap.
class Tiling {
  runs = [];

  // Puts `block` in, and returns those that it overlapped.
  replace(block) {
    const {runs} = this, endsLater = other => other.end > block.offset;
    if (!runs.length) runs.push([]);
    const at = Math.min(search(runs, run => !run.length || endsLater(run.at(-1))), runs.length - 1);
    while (at + 1 < runs.length && runs[at + 1][0].offset < block.end) {
      runs[at].push(...runs.splice(at + 1, 1)[0]);
    }
    const run = runs[at], from = search(run, endsLater);
    const gone = run.splice(from, search(run, other => other.offset >= block.end) - from, block);
    if (run.length > 512) runs.splice(at + 1, 0, run.splice(256));
    return gone;
  }

  around(offset) {
    const endsLater = block => block.end > offset;
    const run = this.runs[search(this.runs, run => endsLater(run.at(-1)))];
    return run[search(run, endsLater)];
  }
}

// A live block also has a label, and `used` bytes from `payload` on. The rest is header and padding.
// Its `address` is the payload's as it was printed, which differs in the scattered view.
class Lifetimes {
  tiling = new Tiling();
  blocks = [];
  owned = new Map(); // the latest block of each serial
  extent = 0;

  addSlot(slot) {
    const slab = this.tiling.around(slot.offset), old = slab.liveSlots.get(slot.offset);
    if (old) old.died = slot.born;
    if (slot.kind === LIVE_SLOT) {
      slot.slab = slab;
      slab.liveSlots.set(slot.offset, slot);
      this.blocks.push(slot);
    } else if (old) {
      if (slab.liveSlots.size === slab.slots) slab.joined.push(slot.born);
      slab.liveSlots.delete(slot.offset);
    }
  }

  add(block) {
    if (block.kind === LIVE_SLOT || block.kind === FREE_SLOT) return this.addSlot(block);
    if (block.kind !== FREE) this.extent = Math.max(this.extent, block.end);
    for (const old of this.tiling.replace(block)) {
      old.died = block.born;
      old.liveSlots?.forEach(slot => { slot.died = block.born; });
    }
    this.blocks.push(block);
  }

  // Returns the last live block among them.
  addAnnounced(made, born) {
    let live;
    for (let at = 0; at < made.length;) {
      const kind = made[at++], offset = made[at++], end = offset + made[at++];
      const block = {kind, offset, end, born, died: Infinity, slab: null, bin: null, turn: this.blocks.length};
      if (kind === SLAB) {
        Object.assign(block, {first: made[at++], slots: made[at++], stride: made[at++],
                              liveSlots: new Map(), joined: [born]});
      } else if (made[at] < 0) {
        block.bin = {least: -made[at++], sizes: made[at++]};
      }
      if (kind === LIVE || kind === LIVE_SLOT) live = block;
      this.add(block);
    }
    return live;
  }

  // A policy announces nothing when a block stays as it is: resized within itself, or under bump freed.
  seeInside(made, step, born) {
    let live = this.addAnnounced(made, born);
    const old = this.owned.get(step.serial);
    if (step.offset === null) return;
    if (old?.died === Infinity) {
      const again = {...old, born, isDead: Boolean(live) || step.kind === RELEASE};
      this.add(again);
      if (!again.isDead) live = again;
    }
    this.own(step, live);
  }

  seeOutside(step, born, limit) {
    if (step.offset === null) return;
    const old = this.owned.get(step.serial), {offset} = step, end = offset + Math.max(step.size, 1);
    if (old) old.died = born;
    const live = step.kind !== RELEASE && offset >= 0 && end <= limit ? {kind: LIVE, offset, end, born, died: Infinity} : null;
    if (live) {
      this.blocks.push(live);
      this.extent = Math.max(this.extent, end);
    }
    this.own(step, live);
  }

  own(step, live) {
    step.block = step.kind === RELEASE ? this.owned.get(step.serial) : live;
    if (!live) return this.owned.delete(step.serial);
    const {label, offset, address, size} = step;
    this.owned.set(step.serial, Object.assign(live, {label, payload: offset, address, used: size}));
  }

  // A user's allocator is started again, and has no blocks.
  forget(born) {
    for (const block of this.owned.values()) block.died = born;
    this.owned.clear();
    this.extent = 0;
  }
}

// Moves a real malloc's mappings side by side.
function closeGaps(steps) {
  let end = 0, shift = 0;
  for (const step of steps.filter(({offset}) => offset !== null).sort((one, other) => one.offset - other.offset)) {
    if (step.offset - shift > end + 65536) shift = step.offset - end;
    step.offset -= shift;
    end = Math.max(end, step.offset + step.size);
  }
  return Math.max(end + 1, 256);
}

// The steps, and the trace's lines that they come from. A step's `line` is an index into those.
function readSteps(data) {
  const steps = [{kind: START, made: data.first, offset: null, requested: 0, line: -1}], lines = [];
  for (const [made, kind, line, text, ...rest] of data.steps.slice(0, -1)) {
    if (text || kind === START) lines.push({number: line || "", text: text || "(second run)", step: steps.length});
    const step = {kind, made, line: lines.length - 1, hasLine: line > 0 || kind === START, offset: null};
    if (kind <= RELEASE) {
      [step.requested, step.offset, step.name, step.index, step.size, step.serial, step.reasons] = rest;
      step.address = step.offset;
      step.label = step.index ? `${step.name} ${step.index}` : step.name;
    } else {
      step.requested = kind === START ? 0 : steps.at(-1).requested;
      step.message = rest[0];
    }
    steps.push(step);
  }
  return {steps, lines};
}

// Gives the last step the places that its message speaks of.
function locateFailure(data, steps, lifetimes) {
  const ending = steps.at(-1), call = steps.findLast(step => step.kind <= RELEASE);
  const inRegion = (address, size) => address >= 0 && address < data.memorySize && data.view !== "scattered"
    ? {address, offset: address, end: Math.min(address + Math.max(size, 1), data.memorySize)} : null;
  if (data.serial !== undefined) {
    ending.block = lifetimes.owned.get(data.serial) ?? (call?.serial === data.serial ? call.block : null);
    ending.hasLine = true;
  }
  if (data.due) ending.due = inRegion(...data.due);
  if (data.damage !== undefined) {
    const holds = block => block && block.address <= data.damage && data.damage < block.address + block.used;
    const block = [...lifetimes.owned.values()].find(holds) ?? (holds(ending.block) ? ending.block : null);
    ending.damage = block ? {address: data.damage, offset: block.payload + data.damage - block.address, block} : inRegion(data.damage, 1);
  }
}

function buildModel(data) {
  const {steps, lines} = readSteps(data), lifetimes = new Lifetimes();
  const memorySize = data.view === "scattered" ? closeGaps(steps) : data.memorySize;
  steps.forEach((step, born) => {
    if (step.kind === START) lifetimes.forget(born);
    if (step.kind !== MESSAGE && data.view === "inside") lifetimes.seeInside(step.made, step, born);
    else lifetimes.seeOutside(step, born, memorySize);
    step.extent = lifetimes.extent;
  });
  const ending = data.hasFailed || data.view === "none" ? steps.at(-1) : null;
  if (ending) locateFailure(data, steps, lifetimes);
  const blocks = lifetimes.blocks.sort((one, other) => one.offset - other.offset || one.kind - other.kind);
  const born = Float64Array.from(blocks, block => block.born);
  const died = Float64Array.from(blocks, block => block.died);
  const ends = [ending?.due?.end, ending?.damage?.end].filter(Boolean);
  return {
    ...data, memorySize, steps, lines, ending,
    blocksAt: step => blocks.filter((_, at) => born[at] <= step && step < died[at]),
    extent: steps.reduce((most, step) => Math.max(most, step.extent), Math.max(0, ...ends)),
    smallest: blocks.reduce((least, block) => block.kind <= SLAB ? Math.min(least, block.end - block.offset) : least, memorySize),
    peak: steps.reduce((best, step, at) => step.requested > steps[best].requested ? at : best, 0),
    warnings: steps.flatMap((step, at) => step.kind === MESSAGE && step !== ending ? at : []),
    hasSlabs: blocks.some(block => block.kind === SLAB),
  };
}

// A block as stretches of one look each: [look, start, end].
function partsOf(block) {
  const {offset, end} = block;
  if (block.kind === FREE || block.isDead) return [[block.isDead ? "tail" : "free", offset, end]];
  if (block.kind === SLAB) {
    const tail = block.first + block.slots * block.stride;
    return [["header", offset, block.first], ["slab", block.first, tail], ["tail", tail, end]];
  }
  const padding = block.payload + block.used;
  return [["header", offset, block.payload], ["live", block.payload, padding], ["padding", padding, end]];
}

// Each slab with its live slots: by slot size, and within that as its lists have them.
function slabsOf(model, blocks, step) {
  const slabs = new Map();
  for (const block of blocks) {
    if (block.kind === SLAB) {
      const joined = block.joined[search(block.joined, when => when > step) - 1];
      slabs.set(block, {block, live: [], rank: model.byAddress ? block.offset : -joined});
    } else if (block.kind === LIVE_SLOT) {
      slabs.get(block.slab).live.push((block.offset - block.slab.first) / block.slab.stride);
    }
  }
  const isFull = slab => slab.live.length === slab.block.slots;
  const sorted = [...slabs.values()].sort((one, other) =>
    one.block.stride - other.block.stride || isFull(one) - isFull(other) || one.rank - other.rank);
  sorted.forEach((slab, at) => {
    const before = sorted[at - 1];
    slab.place = isFull(slab) ? 0 : before?.block.stride === slab.block.stride ? before.place + 1 : 1;
  });
  return sorted;
}

// These two give rows of [number, sizes, free blocks]. First, by the power of two that they reach.
function bucketsOf(blocks) {
  const buckets = [];
  for (const block of blocks) {
    if (block.kind === FREE) (buckets[Math.floor(Math.log2(block.end - block.offset))] ??= []).push(block);
  }
  return buckets.flatMap((free, order) => {
    const exact = free.every(block => block.end - block.offset === 2 ** order);
    return [[order, (exact ? "" : "≥ ") + bytes(2 ** order), free]];
  });
}

// Segregated's bins, each in the order of its list, and the two free blocks that are in none.
function binsOf(blocks, memorySize) {
  const bins = new Map(), apart = [];
  for (const block of blocks.filter(({kind}) => kind === FREE)) {
    if (!block.bin) apart.push([block.end + 8 > memorySize ? "top" : "nursery", bytes(block.end - block.offset), [block]]);
    else if (!bins.get(block.bin.least)?.push(block)) bins.set(block.bin.least, [block]);
  }
  const filed = [...bins].sort(([one], [other]) => one - other).map(([least, free]) => {
    const {sizes} = free[0].bin, most = least + 8 * (sizes - 1);
    return ["bin", sizes === 1 ? `${least}` : most > memorySize ? `≥ ${least}` : `${least}–${most}`,
            free.sort((one, other) => other.turn - one.turn)];
  });
  return [...filed, ...apart];
}
