// The three canvases: the region, the chart, and a slab's bitmap.
const GUTTER = 68, ROW_GAP = 6, THIN = 3;
const STACKED = ["live", "header", "padding", "slab", "tail"];

function bytes(count) {
  const unit = Math.min(Math.floor(Math.log2(count || 1) / 10), 4);
  return `${+(count / 1024 ** unit).toPrecision(4)} ${["B", "KiB", "MiB", "GiB", "TiB"][unit]}`;
}

function palette() {
  const style = getComputedStyle(document.documentElement);
  const names = ["card", "line", "ink", "dim", "current", "fault", "due", "free", ...STACKED];
  return Object.fromEntries(names.map(name => [name, style.getPropertyValue(`--${name}`)]));
}

function surface(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  return {pen, width, height};
}

// The view [start, start + size) is folded into rows of a power of two. A position counts pixels along them.
function fold(canvas, view) {
  const rowBytes = Math.max(64, 2 ** Math.ceil(Math.log2(view.size / 16))), rows = Math.ceil(view.size / rowBytes);
  const width = canvas.clientWidth - GUTTER, height = Math.min(Math.floor(canvas.clientHeight / rows), 84);
  const scale = width / rowBytes;
  return {
    rows, rowBytes, width, height,
    positionOf: offset => Math.min(Math.max(offset - view.start, 0), view.size) * scale,
    offsetAt: (x, y) => view.start + (Math.floor(y / height) * width + x - GUTTER) / scale,
    // A box of [x, y, width, height] for each row that the stretch touches.
    piecesOf(from, to) {
      const pieces = [];
      for (let row = Math.floor(from / width + 1e-9); Math.max(row * width, from) < to - 1e-6 && row < rows; row++) {
        const left = Math.max(from - row * width, 0), right = Math.min(to - row * width, width);
        pieces.push([GUTTER + left, row * height, right - left, height - ROW_GAP]);
      }
      return pieces;
    },
  };
}

// Where a block lies on both sides of the gap between two rows, it fills that too.
function drawParts(pen, grid, block, colours) {
  const start = grid.positionOf(block.offset), end = grid.positionOf(block.end);
  const last = end - start > 4 && end - start < grid.width ? end - 1 : end;
  let drawn = start;
  for (const [look, first, past] of partsOf(block)) {
    const isVisible = past > first && end - start > 12 && grid.positionOf(past) > start;
    const to = Math.min(Math.max(grid.positionOf(past), isVisible ? drawn + 1 : drawn), last);
    pen.fillStyle = colours[look];
    for (const box of grid.piecesOf(drawn, to)) pen.fillRect(...box);
    for (const [x, y, width, height] of grid.piecesOf(drawn, Math.min(to, end - grid.width))) {
      pen.fillRect(x, y + height, width, ROW_GAP);
    }
    drawn = to;
  }
}

// One label, on the first part with room. Arrows lead over a row's end where no filled gap does.
function drawLabel(pen, grid, block, colours) {
  const piecesOf = (start, end) => grid.piecesOf(grid.positionOf(start), grid.positionOf(end));
  const whole = piecesOf(block.offset, block.end), parts = partsOf(block);
  const inks = {live: "#fff", padding: colours.ink, free: colours.dim};
  if (whole.length === 2 && whole.every(piece => piece[2] > 7) && whole[0][2] + whole[1][2] <= grid.width) {
    const turn = grid.offsetAt(GUTTER, whole[1][1]);
    pen.fillStyle = inks[parts.find(([, , end]) => end > turn)?.[0]] ?? colours.ink;
    pen.fillText("›", GUTTER + grid.width - 5, whole[0][1] + whole[0][3] / 2);
    pen.fillText("›", GUTTER + 1, whole[1][1] + whole[1][3] / 2);
  }
  if (block.kind === SLAB || block.isDead || !whole.some(piece => piece[2] > 12)) return;
  const label = block.kind === FREE ? bytes(block.end - block.offset) : block.label, needed = pen.measureText(label).width;
  for (const [look, start, end] of parts) {
    const piece = inks[look] && piecesOf(start, end).find(([, , width]) => width > needed + 8);
    if (!piece) continue;
    pen.fillStyle = inks[look];
    return pen.fillText(label, piece[0] + (piece[2] - needed) / 2, piece[1] + piece[3] / 2);
  }
}

// Only a user's allocator can hand out the same bytes twice.
function drawOverlaps(pen, grid, blocks, colours) {
  let end = 0;
  pen.fillStyle = colours.fault;
  for (const block of blocks) {
    const from = grid.positionOf(block.offset), to = grid.positionOf(Math.min(end, block.end));
    if (to > from) for (const box of grid.piecesOf(from, Math.max(to, from + THIN))) pen.fillRect(...box);
    end = Math.max(end, block.end);
  }
}

// Blocks too thin to draw are summed per pixel, which shows each look's share as a stacked bar.
class Shares {
  constructor(grid) {
    this.grid = grid;
    this.of = Object.fromEntries(STACKED.map(look => [look, new Float32Array(Math.ceil(grid.rows * grid.width) + 1)]));
  }

  add(block) {
    const from = this.grid.positionOf(block.offset), to = this.grid.positionOf(block.end);
    for (const [look, first, past] of partsOf(block)) {
      for (let pixel = Math.floor(from); pixel < to; pixel++) {
        const share = (Math.min(to, pixel + 1) - Math.max(from, pixel)) * (past - first) / (block.end - block.offset);
        this.of[look][pixel] += share;
        if (block.slab?.isThin) this.of.slab[pixel] -= share;
      }
    }
  }

  draw(pen, colours) {
    for (let pixel = 0; pixel < this.of.live.length; pixel++) {
      let filled = 0;
      for (const look of STACKED) {
        const share = Math.min(this.of[look][pixel], 1 - filled);
        if (share < 0.005) continue;
        filled += share;
        pen.fillStyle = colours[look];
        for (const [x, y, width, height] of this.grid.piecesOf(pixel, pixel + 1)) {
          pen.fillRect(x, y + height * (1 - filled), width, height * share);
        }
      }
    }
  }
}

// One outline, around the rows that the stretch covers.
function drawOutline(pen, grid, from, to) {
  const pieces = grid.piecesOf(from, Math.max(to, from + 2));
  pen.beginPath();
  if (pieces.length < 2 || to - from <= grid.width) {
    for (const [x, y, width, height] of pieces) pen.rect(x, y + 1, Math.max(width - 1, 1), height - 2);
  } else {
    const [x, top] = pieces[0], [, y, width, height] = pieces.at(-1), right = GUTTER + grid.width - 1;
    const corners = [[x, top + 1], [right, top + 1], [right, y - ROW_GAP], [GUTTER + width - 1, y - ROW_GAP],
                     [GUTTER + width - 1, y + height], [GUTTER, y + height], [GUTTER, pieces[1][1]], [x, pieces[1][1]]];
    for (const corner of corners) pen.lineTo(...corner);
    pen.closePath();
  }
  pen.stroke();
}

function drawRowLabels(pen, grid, view, colours) {
  pen.fillStyle = colours.dim;
  pen.textAlign = "right";
  for (let row = 0; row < grid.rows; row++) {
    const offset = view.start + row * grid.rowBytes, label = offset < 1e9 ? String(offset) : bytes(offset);
    pen.fillText(label, GUTTER - 8, (row + 0.5) * grid.height - ROW_GAP / 2, GUTTER - 8);
  }
  pen.textAlign = "left";
}

// What is drawn over the blocks, to point at one. Each does nothing outside the view.
function overlay(pen, grid, view, colours) {
  const isSeen = (start, end) => end > view.start && start < view.start + view.size;
  return {
    outline({offset, end}, colour, dashes = []) {
      if (!isSeen(offset, end)) return;
      Object.assign(pen, {strokeStyle: colour, lineWidth: 2});
      pen.setLineDash(dashes);
      drawOutline(pen, grid, grid.positionOf(offset), grid.positionOf(end));
    },

    hatch({offset, end}, colour) {
      const from = grid.positionOf(offset);
      pen.fillStyle = colour;
      for (const [x, y, width, height] of isSeen(offset, end) ? grid.piecesOf(from, Math.max(grid.positionOf(end), from + THIN)) : []) {
        for (let left = 0; left < width; left += 6) pen.fillRect(x + left, y, Math.min(3, width - left), height);
      }
    },

    // A pole at one byte, with its words along the row's "top" or "foot": two may be a byte apart.
    flag(words, offset, colour, edge) {
      if (!isSeen(offset, offset + 1)) return;
      const from = grid.positionOf(offset), [x, y, , height] = grid.piecesOf(from, from + 1)[0];
      const width = pen.measureText(words).width + 8, left = x + width > GUTTER + grid.width ? Math.max(x + 2 - width, 0) : x;
      const top = edge === "top" ? Math.max(y + Math.min(height / 2 - 14, 0), 0) : Math.max(y + Math.max(height - 14, height / 2), 14);
      pen.fillStyle = colour;
      pen.fillRect(x, y, 2, height);
      pen.fillRect(left, Math.min(top, pen.canvas.clientHeight - 14), width, 14);
      pen.fillStyle = colours.card;
      pen.fillText(words, left + 4, Math.min(top, pen.canvas.clientHeight - 14) + 7.5);
    },
  };
}

// `side` is the model's view. Returns the means to point at what it drew.
function drawHeap(canvas, view, blocks, colours, side) {
  const {pen} = surface(canvas), grid = fold(canvas, view), shares = new Shares(grid), wide = [];
  pen.fillStyle = colours.free;
  pen.globalAlpha = side === "inside" ? 0.5 : 1;
  for (const box of grid.piecesOf(0, grid.positionOf(Infinity))) pen.fillRect(...box);
  pen.globalAlpha = 1;
  for (const block of blocks) {
    const width = grid.positionOf(block.end) - grid.positionOf(block.offset);
    block.isThin = width < THIN;
    if (!block.isThin) wide.push(block);
    else if (width > 0 && block.kind !== FREE) shares.add(block);
  }
  for (const block of wide) drawParts(pen, grid, block, colours);
  shares.draw(pen, colours);
  for (const block of wide) drawLabel(pen, grid, block, colours);
  if (side !== "inside") drawOverlaps(pen, grid, blocks, colours);
  if (side !== "scattered") drawRowLabels(pen, grid, view, colours);
  return overlay(pen, grid, view, colours);
}

function utilizationOf(step) {
  return step.extent ? step.requested / step.extent : 0;
}

function drawChart(canvas, {steps, peak}, now, colours) {
  const {pen, width, height} = surface(canvas);
  const last = Math.max(steps.length - 1, 1), points = Math.min(last, width * 2);
  const xOf = step => GUTTER + (width - GUTTER - 4) * step / last;
  const yOf = share => 21 + (height - 28) * (1 - share);
  pen.textAlign = "right";
  for (const share of [0, 0.5, 1]) {
    pen.fillStyle = colours.line;
    pen.fillRect(GUTTER, yOf(share), width - GUTTER, 1);
    pen.fillStyle = colours.dim;
    pen.fillText(`${share * 100}%`, GUTTER - 8, yOf(share));
  }
  for (let point = 0; point <= points; point++) {
    const step = Math.min(Math.round(point * last / points), steps.length - 1);
    pen.lineTo(xOf(step), yOf(utilizationOf(steps[step])));
  }
  pen.strokeStyle = pen.fillStyle = colours.live;
  pen.lineWidth = 1.5;
  pen.stroke();
  pen.lineTo(xOf(last), yOf(0));
  pen.globalAlpha = 0.15;
  pen.fill();
  pen.globalAlpha = 1;
  pen.fillStyle = colours.ink;
  pen.textAlign = peak > last / 2 ? "right" : "left";
  pen.fillText(`peak: ${bytes(steps[peak].requested)} requested`, xOf(peak) + (peak > last / 2 ? -5 : 5), 8, (width + (peak > last / 2 ? GUTTER : -GUTTER)) / 2 - 8);
  pen.fillRect(xOf(peak) - 0.5, 2, 1, yOf(0) - 2);
  pen.fillStyle = colours.current;
  pen.fillRect(xOf(now) - 1, yOf(1), 2, yOf(0) - yOf(1));
}

// Up to 512 cells; past that, a cell stands for several slots and is lit if any is live. This step's
// slot keeps its own colour inside a frame, so that one just freed differs from one just taken.
function drawBitmap(canvas, width, slab, currentSlot, colours) {
  const perCell = Math.ceil(slab.block.slots / 512), cells = Math.ceil(slab.block.slots / perCell);
  const columns = cells > 256 ? 32 : Math.min(Math.max(Math.floor(width / 128) * 8, 16), 32);
  const side = Math.min(width / columns, 18), height = Math.ceil(cells / columns) * side;
  canvas.style.height = `${height}px`;
  const {pen} = surface(canvas, width, height);
  const lit = new Set(slab.live.map(slot => Math.floor(slot / perCell)));
  const fill = (cell, colour, inset) => {
    pen.fillStyle = colour;
    pen.fillRect(cell % columns * side + inset, Math.floor(cell / columns) * side + inset, side - 1 - 2 * inset, side - 1 - 2 * inset);
  };
  for (let cell = 0; cell < cells; cell++) fill(cell, lit.has(cell) ? colours.live : colours.slab, 0);
  if (currentSlot < 0) return;
  fill(Math.floor(currentSlot / perCell), colours.current, 0);
  fill(Math.floor(currentSlot / perCell), slab.live.includes(currentSlot) ? colours.live : colours.slab, 2);
}
