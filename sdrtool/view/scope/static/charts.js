// Draws the charts that scope/charts.py describes.

const MARGIN = { left: 52, right: 10, top: 8, bottom: 36 };
const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";
// These colours lie along matplotlib's viridis, so that waterfalls look as they do in `plot`.
const STOPS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
const PALETTE = Array.from({ length: 256 }, (_, level) => {
  const place = (level / 256) * (STOPS.length - 1);
  const below = Math.floor(place);
  const mix = (low, i) => low + (STOPS[below + 1][i] - low) * (place - below);
  return [...STOPS[below].map(mix), 255];
});

const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
const floats = (text) => new Float32Array(bytes(text).buffer);
const plainNumber = (value) => String(Number(value.toPrecision(6))).replace("-", "−");
const powerOfTen = (exponent) => (exponent ? `10⁻${SUPERSCRIPTS[-exponent]}` : "1");

// The multiples of a round step that lie on an axis, about `most` of them or fewer.
function ticks([, from, to], most) {
  const low = Math.min(from, to);
  const high = Math.max(from, to);
  const rough = (high - low) / Math.max(most, 2);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => decade * factor >= rough);
  // The slack keeps rounding from dropping a tick at either end.
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, i) => (first + i) * step);
}

// Returns the plotting area, whose x() and y() turn data into pixels.
function layOut(chart, width, height) {
  const box = { left: MARGIN.left, top: MARGIN.top };
  box.width = width - MARGIN.left - MARGIN.right;
  box.height = height - MARGIN.top - MARGIN.bottom;
  if (chart.kind === "dots") {
    const side = Math.min(box.width, box.height);
    box.left += (box.width - side) / 2;
    box.width = box.height = side;
  }
  const share = ([, from, to], value) => (value - from) / (to - from);
  box.x = (value) => box.left + box.width * share(chart.x, value);
  box.y = (value) => box.top + box.height * (1 - share(chart.y, value));
  return box;
}

function drawAxes(pen, chart, box, colour) {
  const bottom = box.top + box.height;
  // It draws a grid line, and leaves the pen ready for that line's number.
  const rule = (...area) => {
    pen.fillStyle = colour("grid");
    pen.fillRect(...area);
    pen.fillStyle = colour("faint");
  };
  // The low end of a logarithmic axis stands for no errors at all.
  const rate = (exponent) => (exponent === chart.y[1] ? "0" : powerOfTen(exponent));
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  pen.textAlign = "right";
  for (const value of ticks(chart.y, chart.is_log ? 6 : box.height / 36)) {
    rule(box.left, Math.round(box.y(value)), box.width, 1);
    pen.fillText(chart.is_log ? rate(value) : plainNumber(value), box.left - 5, box.y(value));
  }
  pen.textAlign = "center";
  for (const value of ticks(chart.x, box.width / (chart.kind === "dots" ? 36 : 48))) {
    rule(Math.round(box.x(value)), box.top, 1, box.height);
    pen.fillText(plainNumber(value), box.x(value), bottom + 11);
  }
  pen.fillText(chart.x[0], box.left + box.width / 2, bottom + 27);
  pen.save();
  pen.translate(box.left - 43, box.top + box.height / 2);
  pen.rotate(-Math.PI / 2);
  pen.fillText(chart.y[0], 0, 0);
  pen.restore();
  pen.strokeStyle = colour("grid");
  pen.strokeRect(box.left + 0.5, box.top + 0.5, box.width, box.height);
}

// Each kind of chart has a function that draws its data.
const PAINTERS = {
  dots(pen, chart, box, colour) {
    const parts = floats(chart.points);
    pen.fillStyle = colour("first");
    pen.globalAlpha = 0.6;
    for (let i = 0; i < parts.length; i += 2) {
      pen.fillRect(box.x(parts[i]) - 1, box.y(parts[i + 1]) - 1, 2, 2);
    }
  },

  lines(pen, chart, box, colour) {
    pen.lineWidth = chart.is_log ? 2 : 1.2;
    pen.lineJoin = pen.lineCap = "round";
    pen.font = "bold 12px system-ui, sans-serif";
    chart.series.forEach(([name, packed], index) => {
      const values = floats(packed);
      pen.strokeStyle = pen.fillStyle = colour(index ? "second" : "first");
      pen.beginPath();
      values.forEach((value, i) => {
        if (Number.isNaN(value)) return;
        const x = box.left + (box.width * i) / (values.length - 1);
        const y = box.y(value);
        // A line starts one pixel early, so that a lone point shows too.
        if (i === 0 || Number.isNaN(values[i - 1])) pen.moveTo(x - 1, y);
        pen.lineTo(x, y);
      });
      pen.stroke();
      pen.fillText(name, box.left + box.width - 28 + 15 * index, box.top + 10);
    });
  },

  image(pen, chart, box) {
    const [rows, columns] = chart.shape;
    const image = new ImageData(columns, rows);
    bytes(chart.pixels).forEach((level, i) => image.data.set(PALETTE[level], 4 * i));
    const sheet = new OffscreenCanvas(columns, rows);
    sheet.getContext("2d").putImageData(image, 0, 0);
    pen.drawImage(sheet, box.left, box.top, box.width, box.height);
  },
};

export function drawChart(canvas, chart) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const style = getComputedStyle(canvas);
  const colour = (name) => style.getPropertyValue(`--${name}`);
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  const box = layOut(chart, width, height);
  pen.scale(devicePixelRatio, devicePixelRatio);
  drawAxes(pen, chart, box, colour);
  pen.beginPath();
  pen.rect(box.left, box.top - 1, box.width + 1, box.height + 2);
  pen.clip();
  PAINTERS[chart.kind](pen, chart, box, colour);
}
