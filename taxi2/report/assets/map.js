// The map: streets and a window's trips on one canvas, drawn when they change, and the traffic on
// another above it, drawn for every frame.

const WAITING_COLOUR = "#fff";

class StreetMap {
  constructor(data, streets, traffic, changed) {
    Object.assign(this, { data, streets, traffic, changed });
    this.lower = byId("streets").getContext("2d");
    this.upper = byId("traffic").getContext("2d");
    // A place is drawn at place * scale + (left, top).
    this.view = { scale: 1, left: 0, top: 0 };
    this.trips = [];
    this.marked = null;
    this.streetsMs = 0;
    byId("north").style.transform = `rotate(${-streets.turn}rad)`;
    this.resize();
    this.fit(streets.x.keys());
    this.leastScale = this.view.scale / 2;
    this.listen(byId("traffic"));
    new ResizeObserver(() => this.resize()).observe(byId("stage"));
  }

  resize() {
    const { clientWidth: width, clientHeight: height } = byId("stage");
    this.view.left += (width - (this.width ?? width)) / 2;
    this.view.top += (height - (this.height ?? height)) / 2;
    Object.assign(this, { width, height, ratio: window.devicePixelRatio || 1 });
    for (const context of [this.lower, this.upper]) {
      context.canvas.width = Math.round(width * this.ratio);
      context.canvas.height = Math.round(height * this.ratio);
      context.scale(this.ratio, this.ratio);
    }
    this.moved();
  }

  // Shows these points of the streets, but for a share of outliers on each side.
  fit(points, outliers = 0) {
    const chosen = Array.from(points);
    const skip = Math.floor(outliers * chosen.length);
    const [[x0, x1], [y0, y1]] = [this.streets.x, this.streets.y].map((values) => {
      const sorted = Float32Array.from(chosen, (p) => values[p]).sort();
      return [sorted[skip], sorted[sorted.length - 1 - skip]];
    });
    const margins = Math.min(60, this.width / 12);
    const scale = Math.min(
      Math.max(this.width - margins, 50) / Math.max(x1 - x0, 200),
      Math.max(this.height - margins, 50) / Math.max(y1 - y0, 200),
    );
    const left = (this.width - scale * (x0 + x1)) / 2;
    this.view = { scale, left, top: (this.height - scale * (y0 + y1)) / 2 };
    this.moved();
  }

  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const { scale, left, top } = this.view;
    const by = Math.min(Math.max(scale * factor, this.leastScale), 5) / scale;
    this.view = { scale: scale * by, left: x - (x - left) * by, top: y - (y - top) * by };
    this.moved();
  }

  pan(dx, dy) {
    this.view.left += dx;
    this.view.top += dy;
    this.moved();
  }

  moved() {
    this.stale = true;
    this.movedAt = performance.now();
    this.changed();
  }

  listen(canvas) {
    const pointers = new Map();
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
    canvas.onpointermove = ({ pointerId, offsetX: x, offsetY: y }) => {
      if (!pointers.has(pointerId)) return;
      const [oldX, oldY] = pointers.get(pointerId);
      pointers.delete(pointerId);
      const [other] = pointers.values();
      pointers.set(pointerId, [x, y]);
      if (!other) return this.pan(x - oldX, y - oldY);
      const apart = (u, v) => Math.hypot(u - other[0], v - other[1]) || 1;
      this.zoom(apart(x, y) / apart(oldX, oldY), ...other);
    };
    canvas.ondblclick = (event) => this.zoom(2, event.offsetX, event.offsetY);
    canvas.onwheel = (event) => {
      // Until the map is clicked, the wheel scrolls the page past it.
      if (!event.ctrlKey && !event.metaKey && document.activeElement !== canvas) return;
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.zoom(Math.exp(-pixels / 350), event.offsetX, event.offsetY);
    };
    const keys = {
      "+": (byId("zoom-in").onclick = () => this.zoom(1.6)),
      "-": (byId("zoom-out").onclick = () => this.zoom(1 / 1.6)),
      ArrowLeft: () => this.pan(80, 0),
      ArrowRight: () => this.pan(-80, 0),
      ArrowUp: () => this.pan(0, 80),
      ArrowDown: () => this.pan(0, -80),
      " ": () => byId("play").click(),
    };
    canvas.onkeydown = (event) => {
      if (!(event.key in keys) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key]();
    };
    byId("zoom-fit").onclick = () => this.fit(this.streets.x.keys());
  }

  draw() {
    const now = performance.now();
    if (this.stale && this.drawn && this.streetsMs > 8 && now - this.movedAt < 120) {
      // Many streets take too long for each frame of a drag, so their last picture is moved.
      const { view, drawn } = this;
      const by = view.scale / drawn.scale;
      const [dx, dy] = [view.left - by * drawn.left, view.top - by * drawn.top];
      this.lower.canvas.style.transform = `translate(${dx}px, ${dy}px) scale(${by})`;
      this.changed();
    } else if (this.stale) {
      this.drawStreets();
      for (const trip of this.trips) this.drawTrip(this.lower, trip, 1);
      this.drawScale();
      this.lower.canvas.style.transform = "";
      Object.assign(this, { stale: false, drawn: { ...this.view } });
      this.streetsMs = performance.now() - now;
    }
    this.drawTraffic();
    if (this.marked) this.drawTrip(this.upper, this.marked, 3);
  }

  drawStreets() {
    const { lower: context, view } = this;
    const { x, y, firstPoint, edges } = this.streets;
    context.clearRect(0, 0, this.width, this.height);
    context.strokeStyle = "#334259";
    context.lineWidth = Math.min(Math.max(10 * view.scale, 0.5), 6);
    context.beginPath();
    for (let edge = 0; edge < edges; edge++) {
      const first = firstPoint[edge];
      for (let p = first; p < firstPoint[edge + 1]; p++) {
        const [u, v] = [x[p] * view.scale + view.left, y[p] * view.scale + view.top];
        if (p === first) context.moveTo(u, v);
        else context.lineTo(u, v);
      }
      // One path of all streets is much slower to draw than many short ones.
      if (edge % 64 === 63 || edge === edges - 1) {
        context.stroke();
        context.beginPath();
      }
    }
  }

  drawScale() {
    const most = 110 / this.view.scale;
    const power = 10 ** Math.floor(Math.log10(most));
    const metres = power * [5, 2, 1].find((digit) => digit * power <= most);
    byId("scale").textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
    byId("scale").style.width = `${metres * this.view.scale}px`;
  }

  // Straight lines: dashed from the vehicle (a square) to its next rider, then through the stops.
  drawTrip(context, { points, pickUps, paired }, width) {
    const { view, streets } = this;
    const stops = points.map((p) => [
      streets.x[p] * view.scale + view.left,
      streets.y[p] * view.scale + view.top,
    ]);
    const line = (some, colour, dash) => {
      context.strokeStyle = colour;
      context.setLineDash(dash);
      context.beginPath();
      for (const stop of some) context.lineTo(...stop);
      context.stroke();
    };
    const colour = this.data.colours[paired ? "two" : "one"];
    context.save();
    context.globalAlpha = width > 1 ? 1 : 0.75;
    context.lineWidth = width;
    context.lineJoin = "round";
    line(stops.slice(0, 2), this.data.colours.empty, [3 * width, 2 * width]);
    line(stops.slice(1), colour, []);
    stops.forEach(([u, v], n) => {
      const radius = 1.2 + 1.3 * width;
      context.fillStyle = pickUps.includes(n) ? WAITING_COLOUR : colour;
      if (n === 0) context.fillStyle = this.data.colours.empty;
      context.beginPath();
      if (n === 0) context.rect(u - radius, v - radius, 2 * radius, 2 * radius);
      else context.arc(u, v, radius, 0, 2 * Math.PI);
      context.fill();
    });
    context.restore();
  }

  drawTraffic() {
    const { upper: context, traffic, streets, width, height } = this;
    const { scale, left, top } = this.view;
    const crowded = traffic.state.length > 5000;
    // The less screen there is for each vehicle, the smaller its dot, or they would merge.
    const spacing = Math.sqrt((width * height) / traffic.state.length);
    const least = Math.min(Math.max(spacing / 10, 0.8), 3.5);
    const radius = Math.min(Math.max(20 * scale, least), 6);
    const dot = (x, y, size, ring) => {
      const u = x * scale + left;
      const v = y * scale + top;
      if (u < -9 || v < -9 || u > width + 9 || v > height + 9) return;
      // At this size a square looks like a disc, and is drawn much faster.
      if (crowded && radius < 2.5) return context.fillRect(u - size, v - size, 2 * size, 2 * size);
      context.beginPath();
      context.arc(u, v, size, 0, 2 * Math.PI);
      if (ring) context.stroke();
      else context.fill();
    };
    context.clearRect(0, 0, width, height);
    context.globalAlpha = this.trips.length ? 0.25 : 1;
    STATES.forEach((name, state) => {
      context.fillStyle = this.data.colours[name];
      // A fuller vehicle is larger, which also makes up for its darker colour.
      const size = radius * (state <= STANDING ? 0.7 : 1 + 0.12 * Math.max(state - ONE, 0));
      for (let vehicle = 0; vehicle < traffic.state.length; vehicle++) {
        if (traffic.state[vehicle] === state) dot(traffic.x[vehicle], traffic.y[vehicle], size);
      }
    });
    context.strokeStyle = context.fillStyle = WAITING_COLOUR;
    context.lineWidth = Math.min(0.4 * radius, 1.4);
    for (const p of new Set(traffic.waiting)) dot(streets.x[p], streets.y[p], 1.6 * radius, true);
    context.globalAlpha = 1;
  }
}
