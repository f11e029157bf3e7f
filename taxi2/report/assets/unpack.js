// Reads what replay.py packed.

const byId = (id) => document.getElementById(id);

async function unpack(base64) {
  const text = atob(base64);
  const packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());

  let at = bytes.indexOf(10) + 1;
  const data = JSON.parse(new TextDecoder().decode(bytes.subarray(0, at)));
  for (const [name, n] of data.arrays) {
    const values = (data[name] = new Int32Array(n));
    for (let shift = 0; shift < 32; shift += 8) {
      for (let i = 0; i < n; i++) values[i] |= bytes[at++] << shift;
    }
  }
  return data;
}

// Entry i is the sum of the values before i; the last is the sum of all.
function sumsBefore(values) {
  const sums = new Int32Array(values.length + 1);
  for (let i = 0; i < values.length; i++) sums[i + 1] = sums[i] + values[i];
  return sums;
}

// The last index from `low` to before `high` whose value is at most `x`, or else low - 1.
function lastAtMost(values, x, low, high) {
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (values[middle] <= x) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}
