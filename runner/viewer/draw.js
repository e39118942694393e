// The three canvases: the region, the chart, and a slab's bitmap.
const GUTTER = 68, ROW_GAP = 6;

function bytes(count) {
  const unit = Math.min(Math.floor(Math.log2(count || 1) / 10), 4);
  return `${+(count / 1024 ** unit).toPrecision(4)} ${["B", "KiB", "MiB", "GiB", "TiB"][unit]}`;
}

function palette() {
  const style = getComputedStyle(document.documentElement);
  const names = ["card", "line", "ink", "dim", "live", "slab", "free", "current"];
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

// The view [start, start + size) is folded into rows. A position counts pixels along them.
function fold(canvas, view) {
  const rows = Math.max(1, Math.min(16, Math.floor(view.size / 64)));
  const width = canvas.clientWidth - GUTTER, height = Math.min(canvas.clientHeight / rows, 64);
  const scale = rows * width / view.size;
  return {
    rows, width, height,
    positionOf: offset => Math.min(Math.max(offset - view.start, 0), view.size) * scale,
    offsetAt: (x, y) => view.start + (Math.floor(y / height) * width + x - GUTTER) / scale,
    eachPiece(from, to, visit) {
      for (let row = Math.floor(from / width); row * width < to && row < rows; row++) {
        const left = Math.max(from - row * width, 0), right = Math.min(to - row * width, width);
        visit(GUTTER + left, row * height, right - left, height - ROW_GAP);
      }
    },
  };
}

function drawBlock(pen, grid, block, colours) {
  const from = grid.positionOf(block.offset), to = grid.positionOf(block.end);
  const label = block.kind === SLAB ? "" : block.kind === FREE ? bytes(block.end - block.offset) : block.name;
  grid.eachPiece(from, to - from > 4 ? to - 1 : to, (x, y, width, height) => {
    pen.fillStyle = [colours.free, colours.live, colours.slab, colours.live][block.kind];
    pen.fillRect(x, y, width, height);
    if (width > 12 && width > pen.measureText(label).width + 6) {
      pen.fillStyle = block.kind === FREE ? colours.dim : "#fff";
      pen.fillText(label, x + 4, y + height / 2);
    }
  });
}

// Blocks thinner than a pixel are summed per pixel, and drawn as a shade.
function drawHeap(canvas, view, blocks, current, colours) {
  const {pen} = surface(canvas), grid = fold(canvas, view);
  const shade = new Float32Array(Math.ceil(grid.rows * grid.width) + 2);
  for (const block of blocks) {
    const from = grid.positionOf(block.offset), to = grid.positionOf(block.end);
    if (to - from >= 1) {
      drawBlock(pen, grid, block, colours);
    } else if (to > from && block.kind !== FREE) {
      const pixel = Math.floor(from), inFirst = Math.min(to, pixel + 1) - from;
      const weight = block.kind === SLAB ? 0.2 : 1;
      shade[pixel] += weight * inFirst;
      shade[pixel + 1] += weight * (to - from - inFirst);
    }
  }
  pen.fillStyle = colours.live;
  shade.forEach((share, pixel) => {
    if (!share) return;
    pen.globalAlpha = Math.min(share, 1);
    grid.eachPiece(pixel, pixel + 1, (...box) => pen.fillRect(...box));
  });
  pen.globalAlpha = 1;
  if (current && current.end > view.start && current.offset < view.start + view.size) {
    pen.strokeStyle = colours.current;
    pen.lineWidth = 2;
    grid.eachPiece(grid.positionOf(current.offset), grid.positionOf(current.end),
                   (x, y, width, height) => pen.strokeRect(x, y + 1, Math.max(width - 1, 1), height - 2));
  }
  pen.fillStyle = colours.dim;
  pen.textAlign = "right";
  for (let row = 0; row < grid.rows; row++) {
    const offset = Math.round(view.start + row * view.size / grid.rows);
    const label = offset < 1e9 ? String(offset) : bytes(offset);
    pen.fillText(label, GUTTER - 8, (row + 0.5) * grid.height - ROW_GAP / 2, GUTTER - 8);
  }
}

function utilizationOf(step) {
  return step.extent ? step.requested / step.extent : 0;
}

function drawChart(canvas, steps, now, colours) {
  const {pen, width, height} = surface(canvas);
  const last = Math.max(steps.length - 1, 1), points = Math.min(last, width * 2);
  const xOf = step => GUTTER + (width - GUTTER - 4) * step / last;
  const yOf = share => 7 + (height - 14) * (1 - share);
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
  pen.fillStyle = colours.current;
  pen.fillRect(xOf(now) - 1, yOf(1), 2, yOf(0) - yOf(1));
}

// Up to 512 cells; past that, a cell stands for several slots and is lit if any is live.
function drawBitmap(canvas, width, slab, currentSlot, colours) {
  const perCell = Math.ceil(slab.block.slots / 512), cells = Math.ceil(slab.block.slots / perCell);
  const columns = cells > 64 ? 64 : 32, side = width / columns, height = Math.ceil(cells / columns) * side;
  canvas.style.height = `${height}px`;
  const {pen} = surface(canvas, width, height);
  const lit = new Set(slab.live.map(slot => Math.floor(slot / perCell)));
  for (let cell = 0; cell < cells; cell++) {
    const isCurrent = cell === Math.floor(currentSlot / perCell);
    pen.fillStyle = isCurrent ? colours.current : lit.has(cell) ? colours.live : colours.slab;
    pen.fillRect(cell % columns * side, Math.floor(cell / columns) * side, side - 1, side - 1);
  }
}
