// pickers/_wavefronts/bands.py
#include "filter.h"
#include "target/field_writes.h"
#include "wavefront.h"

// Before the first sample the filters settle on its mirror image, which causes no step.
static LANE void read_mirrored(Pool x, Index lane, Index first, Scratch window) {
  const Mask is_before = first < 0;
  x.read(lane, splat(0), where(is_before, 1, first), window);
  if (!any(is_before)) return;
  for (int t = 0, other = window.n - 1; t < other; ++t, --other) {
    const Real early = window[t], late = window[other];
    window[t] = where(is_before, late, early), window[other] = where(is_before, early, late);
  }
}

// A lane is one stretch of one trace. It is filtered a piece at a time, which keeps the scratch small; the
// piece before it only settles the filters. `rows` takes the bands' samples, then their energies, then cell means.
KERNEL(split_bands, Pool x, Pool gain, Pool recorded, Pool reference, Pool share, int size, int n_absent, int n_traces, int n_stretch, Table sections, Scratch window, Scratch per_frame, Scratch rows, FieldOut samples, FieldOut energy, FieldOut cells) {
  constexpr int kEnergyRow = first_row(kBands), kCellRow = kEnergyRow + kBands;
  const int n_piece = rows.n, n_stretches = (samples.n + n_stretch - 1) / n_stretch;
  const Index zero = splat(0), lane = this_lane() / n_stretches, stretch = this_lane() - lane * n_stretches;
  const Index line = lane / n_traces;
  const Index subarray = line * count_subarrays(size, n_absent, n_traces) + (lane - line * n_traces + n_absent) / size;
  const Scratch input = window.row(0), shared = window.row(1), shares = per_frame.row(0), is_data = per_frame.row(1);
  const Real own_gain = gain.at(lane, zero, zero);

  Section highpass(sections, 0), lowpass(sections, 1), high(sections, 6);
  Section low[2] = {{sections, 2}, {sections, 3}}, middle[2] = {{sections, 4}, {sections, 5}};
  Real offset = splat(0.f);
  for (int piece = -n_piece; piece < n_stretch; piece += n_piece) {
    const Index start = stretch * n_stretch + piece;
    read_mirrored(x, lane, start * kFrame, input);
    if (piece < 0) offset = input[0];
    share.read(subarray, zero, start, shares);
    Real most_share = splat(0.f);
    for (int frame = 0; frame < n_piece; ++frame) most_share = maximum(shares[frame], most_share);
    const bool has_common_mode = any(most_share > 0.f);
    if (has_common_mode) read_mirrored(reference, subarray, start * kFrame, shared);

    for (int frame = 0; frame < n_piece; ++frame) {
      Real sums[kBands] = {};
      UNROLL for (int t = 0; t < kFrame; ++t) {
        Real value = highpass.push(input[frame * kFrame + t] - offset);
        if (has_common_mode) value -= shared[frame * kFrame + t] * shares[frame] * own_gain;
        value = lowpass.push(value);
        const Real bands[] = {low[1].push(low[0].push(value)), middle[1].push(middle[0].push(value)), high.push(value)};
        UNROLL for (int band = 0; band < kBands; ++band) {
          const int step = kFrame / kept_per_frame(band);
          if (t % step) continue;
          rows.row(first_row(band) + t / step)[frame] = bands[band];
          sums[band] = multiply_add(bands[band], bands[band], sums[band]);
        }
      }
      UNROLL for (int band = 0; band < kBands; ++band) rows.row(kEnergyRow + band)[frame] = sums[band] * (1.f / kept_per_frame(band));
    }
    if (piece < 0) continue;

    for (int row = 0; row < kEnergyRow; ++row) write_row(samples, lane, row, start, rows.row(row));
    recorded.read(lane, zero, start, is_data);
    const Scratch means = rows.row(kCellRow).part(0, n_piece / kCell);
    for (int band = 0; band < kBands; ++band) {
      const Scratch energies = rows.row(kEnergyRow + band);
      for (int cell = 0; cell < means.n; ++cell) {
        CellMean mean;
        for (int frame = cell * kCell; frame < (cell + 1) * kCell; ++frame)
          mean.add(energies[frame], where(start + frame < energy.n, is_data[frame], 0.f));
        means[cell] = mean.value();
      }
      write_row(energy, lane, band, start, energies);
      write_row(cells, lane, band, start / kCell, means);
    }
  }
}
