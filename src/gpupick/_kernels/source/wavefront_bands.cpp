// pickers/_wavefronts/bands.py
#include "filter.h"
#include "target/field_writes.h"
#include "wavefront.h"

// Before the first sample the filters settle on its mirror image, which causes no step.
static LANE void mirror_start(Scratch window, int first, Mask is_first) {
  if (any(is_first))
    for (int t = 0; t < first; ++t) window[t] = where(is_first, window[2 * first - t], window[t]);
}

// A lane is one stretch of one trace. `rows` takes the bands' samples, then their energies, then cell means.
KERNEL(split_bands, Pool x, Pool gain, Pool recorded, Pool reference, Pool share, int size, int n_absent, int n_traces, Table sections, Scratch window, Scratch per_frame, Scratch rows, FieldOut samples, FieldOut energy, FieldOut cells) {
  constexpr int kEnergyRow = first_row(kBands), kCellRow = kEnergyRow + kBands;
  const int n_settling = per_frame.n - rows.n;
  const int n_stretches = (samples.n + rows.n - 1) / rows.n;
  const Index zero = splat(0), lane = this_lane() / n_stretches, stretch = this_lane() - lane * n_stretches;
  const Index line = lane / n_traces, start = stretch * rows.n;
  const Index subarray = line * count_subarrays(size, n_absent, n_traces) + (lane - line * n_traces + n_absent) / size;

  const Scratch input = window.row(0), shared = window.row(1), shares = per_frame.row(0), is_data = per_frame.row(1);
  x.read(lane, zero, (start - n_settling) * kFrame, input);
  share.read(subarray, zero, start - n_settling, shares);
  recorded.read(lane, zero, start - n_settling, is_data);
  Real most_share = splat(0.f);
  for (int frame = 0; frame < shares.n; ++frame) most_share = maximum(shares[frame], most_share);

  Section highpass(sections, 0), lowpass(sections, 1);
  mirror_start(input, n_settling * kFrame, stretch == 0);
  const Real offset = input[0];
  if (any(most_share > 0.f)) {
    reference.read(subarray, zero, (start - n_settling) * kFrame, shared);
    mirror_start(shared, n_settling * kFrame, stretch == 0);
    const Real own_gain = gain.at(lane, zero, zero);
    for (int t = 0; t < input.n; ++t)
      input[t] = lowpass.push(highpass.push(input[t] - offset) - shared[t] * shares[t / kFrame] * own_gain);
  } else {
    for (int t = 0; t < input.n; ++t) input[t] = lowpass.push(highpass.push(input[t] - offset));
  }

  Section low[2] = {{sections, 2}, {sections, 3}}, middle[2] = {{sections, 4}, {sections, 5}}, high(sections, 6);
  for (int frame = -n_settling; frame < rows.n; ++frame) {
    const int place = greatest(frame, 0);  // What the settling frames write is overwritten.
    Real sums[kBands] = {};
    UNROLL for (int t = 0; t < kFrame; ++t) {
      const Real value = input[(frame + n_settling) * kFrame + t];
      const Real bands[] = {low[1].push(low[0].push(value)), middle[1].push(middle[0].push(value)), high.push(value)};
      UNROLL for (int band = 0; band < kBands; ++band) {
        const int step = kFrame / kept_per_frame(band);
        if (t % step) continue;
        rows.row(first_row(band) + t / step)[place] = bands[band];
        sums[band] = multiply_add(bands[band], bands[band], sums[band]);
      }
    }
    UNROLL for (int band = 0; band < kBands; ++band) rows.row(kEnergyRow + band)[place] = sums[band] * (1.f / kept_per_frame(band));
  }

  for (int row = 0; row < kEnergyRow; ++row) write_row(samples, lane, row, start, rows.row(row));
  const Scratch means = rows.row(kCellRow).part(0, rows.n / kCell);
  for (int band = 0; band < kBands; ++band) {
    const Scratch energies = rows.row(kEnergyRow + band);
    for (int cell = 0; cell < means.n; ++cell) {
      CellMean mean;
      for (int frame = cell * kCell; frame < (cell + 1) * kCell; ++frame)
        mean.add(energies[frame], where(start + frame < energy.n, is_data[n_settling + frame], 0.f));
      means[cell] = mean.value();
    }
    write_row(energy, lane, band, start, energies);
    write_row(cells, lane, band, start / kCell, means);
  }
}
