// pickers/_wavefronts/beams.py
#include "wavefront.h"

namespace {

// Calls use(place, sample) for each place in the frame, with samples that stand `kSkipped` places further on.
template <int kKept, int kSkipped, class Use>
LANE void each_place(const float* rows, int n, int skipped, Use use) {
  if constexpr (kSkipped + 1 < kKept)
    if (skipped != kSkipped) return each_place<kKept, kSkipped + 1>(rows, n, skipped, use);
  UNROLL for (int place = 0; place < kKept; ++place)
    use(place, columns_at(rows + (place + kSkipped) % kKept * n + (place + kSkipped) / kKept));
}

// The same for a band that is read `delay` of its samples later.
template <int kKept, class Use>
LANE void each_delayed(Field x, int plane, int first_row, Column column, int delay, Use use) {
  constexpr int kShift = kKept == 2 ? 1 : kKept == 4 ? 2 : 3;
  const int first = column.first + (delay >> kShift);
  if (__builtin_expect(first >= 0 && first + kColumnsAtOnce < x.n, 1))
    return each_place<kKept, 0>(x.row_at(plane, first_row) + first, x.n, delay & (kKept - 1), use);
  UNROLL for (int place = 0; place < kKept; ++place)
    use(place, x(plane, first_row + ((place + delay) & (kKept - 1)), column + ((place + delay) >> kShift)));
}

template <int kBand>
LANE void sum_subarray(int plane, int row, Column column, Field samples, Field levels, Field weights, int line,
                       Subarray subarray, Table delays, FieldOut sums) {
  constexpr int kKept = kept_per_frame(kBand);
  Real totals[kKept] = {};
  for (int trace = subarray.begin; trace < subarray.end; ++trace) {
    const int lane = line * weights.n_rows + trace, delay = int(delays[row * weights.n_rows + trace]);
    const Real weight = weights(line, trace, column) * root(inverse(level_at(levels, lane, kBand, column)));
    each_delayed<kKept>(samples, lane, first_row(kBand), column, delay,
                        [&](int place, Real x) { totals[place] = multiply_add(x, weight, totals[place]); });
  }
  UNROLL for (int place = 0; place < kKept; ++place) sums.put(plane, row * kKept + place, column, totals[place]);
}

// `sums` is read from `plane + first` to `plane + last`, with delays[at + lag].
template <int kKept>
LANE Real beam_energy(Field sums, int plane, int first, int last, int within, Column column, Table delays, int at) {
  Real beam[kKept] = {}, energy = splat(0.f);
  for (int lag = first; lag <= last; ++lag)
    each_delayed<kKept>(sums, plane + lag, within * kKept, column, int(delays[at + lag]),
                        [&](int place, Real x) { beam[place] += x; });
  UNROLL for (int place = 0; place < kKept; ++place) energy = multiply_add(beam[place], beam[place], energy);
  return energy * (1.f / kKept);
}

LANE Real compressed(Real energy) { return 0.25f * logarithm(multiply_add(2.f, energy, 1.f)); }

}  // namespace

STENCIL(pooled_energy, Field energy, Field levels, Field weights, int size, int n_absent, int n_traces, FieldOut pooled) {
  const int n_subarrays = count_subarrays(size, n_absent, n_traces), line = plane / n_subarrays;
  const Subarray subarray(plane % n_subarrays, size, n_absent, n_traces);
  Real sums[kBands] = {}, count = splat(0.f);
  for (int trace = subarray.begin; trace < subarray.end; ++trace) {
    const int lane = line * n_traces + trace;
    const Real weight = weights(line, trace, column);
    count += where(weight > 0.f, 1.f, 0.f);
    UNROLL for (int band = 0; band < kBands; ++band) {
      const Real over_noise = energy(lane, band, column) * inverse(level_at(levels, lane, band, column));
      sums[band] = multiply_add(over_noise, weight * weight, sums[band]);
    }
  }
  UNROLL for (int band = 0; band < kBands; ++band) pooled.put(plane, band, column, ratio(sums[band], count));
  pooled.put(plane, kBands, column, count);
}

// A row is a slowness.
STENCIL(subarray_sums, Field samples, Field levels, Field weights, int size, int n_absent, int n_traces, int band, Table delays, FieldOut sums) {
  const int n_subarrays = count_subarrays(size, n_absent, n_traces), line = plane / n_subarrays;
  const Subarray subarray(plane % n_subarrays, size, n_absent, n_traces);
  if (band == 0) sum_subarray<0>(plane, row, column, samples, levels, weights, line, subarray, delays, sums);
  else if (band == 1) sum_subarray<1>(plane, row, column, samples, levels, weights, line, subarray, delays, sums);
  else sum_subarray<2>(plane, row, column, samples, levels, weights, line, subarray, delays, sums);
}

// A row is a group of slownesses.
STENCIL(beam_energies, Field sums, Field pooled, int n_subarrays, int n_kept, int reach, Table nearest, Table delays, FieldOut beams) {
  const int subarray = plane % n_subarrays, n_per_group = nearest.n / beams.n_rows;
  const int first = -least(reach, subarray), last = least(reach, n_subarrays - 1 - subarray);
  Real strongest = splat(0.f), count = splat(0.f);
  for (int slowness = row * n_per_group; slowness < (row + 1) * n_per_group; ++slowness) {
    const int within = int(nearest[slowness]), at = (subarray * nearest.n + slowness) * (2 * reach + 1) + reach;
    const Real energy = n_kept == 2   ? beam_energy<2>(sums, plane, first, last, within, column, delays, at)
                        : n_kept == 4 ? beam_energy<4>(sums, plane, first, last, within, column, delays, at)
                                      : beam_energy<8>(sums, plane, first, last, within, column, delays, at);
    strongest = maximum(energy, strongest);
  }
  for (int lag = first; lag <= last; ++lag) count += pooled(plane + lag, kBands, column);
  beams.put(plane, row, column, ratio(strongest, count));
}

// The beams are those of each band's long and short aperture. The last row of `pooled` counts the traces.
STENCIL(wavefront_features, Field low_long, Field low_short, Field middle_long, Field middle_short, Field high_long, Field high_short, Field pooled, int size, float log_size, FieldOut features) {
  const int n_components = pooled.n_planes / features.n_planes;
  const auto read = [&](Field x, int component, int r) { return x(component * features.n_planes + plane, r, column); };
  Real n_present = splat(0.f), most = splat(0.f), vertical = splat(0.f), horizontal = splat(0.f);
  for (int component = 0; component < n_components; ++component) {
    n_present += where(read(pooled, component, kBands) > 0.f, 1.f, 0.f);
    most = maximum(read(pooled, component, kBands), most);
    const Real total = read(pooled, component, 0) + read(pooled, component, 1) + read(pooled, component, 2);
    if (component) horizontal += total;
    else vertical = total;
  }
  const Real share = ratio(splat(1.f), n_present);
  int feature = 0;
  const auto put = [&](Real value) { features.put(plane, feature++, column, value); };
  const auto put_means = [&](Field x, int n_rows) {
    for (int r = 0; r < n_rows; ++r) {
      Real sum = splat(0.f);
      for (int component = 0; component < n_components; ++component)
        sum += where(read(pooled, component, kBands) > 0.f, read(x, component, r), 0.f);
      put(compressed(sum * share));
    }
  };
  const Field beams[] = {low_long, low_short, middle_long, middle_short, high_long, high_short};
  UNROLL for (int scan = 0; scan < 2 * kBands; ++scan) put_means(beams[scan], beams[scan].n_rows);
  put_means(pooled, kBands);
  const Real sideways = compressed(ratio(horizontal, maximum(n_present - 1.f, 0.f))) - compressed(vertical);
  put(most / float(size));
  put(where(n_present > 0.f, log_size, 0.f));
  put(where((n_present > 1.f) & (read(pooled, 0, kBands) > 0.f), sideways, 0.f));
}
