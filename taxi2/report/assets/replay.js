// The clock and its controls. A frame is drawn only while playing, or after something has changed.

class Replay {
  constructor(data) {
    this.data = data;
    const { clientWidth, clientHeight } = byId("stage");
    this.streets = new Streets(data, turnToFit(data.longAxis, clientWidth, clientHeight));
    this.traffic = new Traffic(data, this.streets);
    this.playing = false;
    this.map = new StreetMap(data, this.streets, this.traffic, () => this.requestFrame());
    this.windows = new WindowPanel(this);

    // It opens where and when most is going on.
    const riders = data.riderDue.length;
    const ends = [...data.riderOrigin, ...data.riderDestination];
    if (riders > 200) this.map.fit(ends.map((node) => this.streets.pointOf(node)), 0.004);
    byId("scrub").max = data.lengthS;
    this.seek(riders ? data.riderDue[riders >> 1] : 0);
    byId("scrub").oninput = (event) => {
      this.windows.clear();
      this.seek(Number(event.target.value));
    };
    byId("play").onclick = () => this.play(!this.playing);
  }

  play(on) {
    if (on) this.windows.clear();
    if (on && this.time >= this.data.lengthS) this.seek(0);
    this.playing = on;
    this.lastFrameMs = null;
    byId("play").textContent = on ? "Pause" : "Play";
    this.requestFrame();
  }

  seek(time) {
    this.time = Math.min(Math.max(time, 0), this.data.lengthS);
    this.requestFrame();
  }

  requestFrame() {
    this.requested ||= requestAnimationFrame((nowMs) => {
      this.requested = 0;
      if (this.playing) {
        // A hidden tab gets no frames, and should not leap ahead on its return.
        const passed = Math.min(nowMs - (this.lastFrameMs ?? nowMs), 250) / 1000;
        this.lastFrameMs = nowMs;
        this.seek(this.time + passed * Number(byId("speed").value));
        if (this.time >= this.data.lengthS) this.play(false);
      }
      this.draw();
    });
  }

  draw() {
    const { traffic } = this;
    traffic.moveTo(this.time);
    this.map.draw();
    const counts = STATES.map(() => 0);
    for (const state of traffic.state) counts[state]++;
    const texts = [
      ...STATES.map((name, state) => [`count-${name}`, grouped(counts[state])]),
      ["count-waiting", grouped(traffic.waiting.length)],
      ["clock", this.clockText(this.time)],
    ];
    for (const [id, text] of texts) {
      const target = byId(id);
      if (target && target.textContent !== text) target.textContent = text;
    }
    byId("scrub").value = this.time;
  }

  clockText(time) {
    const { startS, clockS, lengthS } = this.data;
    const second = Math.floor(startS + time);
    const iso = (seconds) => new Date(1000 * seconds).toISOString();
    if (clockS !== null) {
      return iso(clockS + second).slice(lengthS > 86400 ? 0 : 11, 19).replace("T", " ");
    }
    const size = Math.abs(second);
    return `${second < 0 ? "-" : ""}${Math.floor(size / 3600)}${iso(size % 3600).slice(13, 19)}`;
  }
}

unpack(byId("replay-data").textContent).then((data) => {
  window.replay = new Replay(data);
  byId("status").hidden = true;
});
