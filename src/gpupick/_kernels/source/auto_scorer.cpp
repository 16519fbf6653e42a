// A lane is one candidate, in order of trace and time. See pickers/_station/scorer.py.
#include "auto.h"

constexpr int kMessages = 8, kPerBandOut = 32;

// exp(state @ weights + level * level_powers), with the exponent kept within +-largest.
LANE void messages(In state, Table weights, Real level, Table level_powers, float largest, Real* values) {
  linear<kMessages>(state, state.n, weights, kMessages, 0, values);
  UNROLL for (int i = 0; i < kMessages; ++i)
    values[i] = exponential(minimum(maximum(values[i] + level * level_powers[i], -largest), largest));
}

LANE void write_sent(In state, Table send, Real level, Table level_powers, float largest, Out sent) {
  Real values[kMessages];
  messages(state, send, level, level_powers, largest, values);
  UNROLL for (int i = 0; i < kMessages; ++i) sent[i] = values[i];
}

// `n_used` of each band's features can be other than zero.
KERNEL(auto_first_state, In features, int n_used, In level, Table level_powers, float largest, Table band, Table merge,
       Table to_state, Table send, Scratch merged, Scratch hidden, Out state, Out sent) {
  constexpr int kCount = 16;
  const int n_per_band = band.n / kPerBandOut - 1, n_banded = kBands * n_per_band;
  const Out total = merged.part(0, kPerBandOut), strongest = merged.part(kPerBandOut, kPerBandOut);
  for (int i = 0; i < kPerBandOut; ++i) total[i] = strongest[i] = splat(0.f);
  for (int b = 0; b < kBands; ++b)
    for (int first = 0; first < kPerBandOut; first += kCount) {
      Real sums[kCount];
      linear<kCount>(features.part(b * n_per_band, n_per_band), n_used, band, kPerBandOut, first, sums);
      UNROLL for (int o = 0; o < kCount; ++o) {
        total[first + o] += 0.25f * maximum(sums[o], 0.f);
        strongest[first + o] = maximum(sums[o], strongest[first + o]);
      }
    }
  for (int i = n_banded; i < features.n; ++i) merged[2 * kPerBandOut + i - n_banded] = features[i];
  layer(merged, merge, 0.f, hidden);
  layer(hidden, to_state, -kLargest, state);
  write_sent(state, send, level[0], level_powers, largest, sent);
}

// A column is one candidate and a row is one bin of lag: first those of earlier candidates, then of later ones.
STENCIL(auto_sums_by_lag, Field positions, Field sent, int n_earlier, float first_bin, float per_bin, FieldOut sums) {
  const int direction = row < n_earlier ? -1 : 1, bin = row < n_earlier ? row : row - n_earlier;
  const Real lane = positions(0, kLane, column), frame = positions(0, kFrame, column);
  Real totals[kMessages] = {};
  for (int step = direction;; step += direction) {
    const Column other = column + step;
    const Real lag = absolute(positions(0, kFrame, other) - frame);
    const Real past_centre = (octaves(lag) - first_bin) * (1.f / per_bin) - float(bin);
    const Mask exists = (other.index() >= 0) & (other.index() < positions.n) & (column.index() < positions.n);
    const Mask in_reach = exists & (positions(0, kLane, other) == lane) & (past_centre < 1.f);
    if (!any(in_reach)) break;
    const Real weight = where(in_reach, maximum(1.f - absolute(past_centre), 0.f), 0.f);
    if (!any(weight > 0.f)) continue;
    UNROLL for (int i = 0; i < kMessages; ++i) totals[i] = multiply_add(weight, sent(0, i, other), totals[i]);
  }
  UNROLL for (int i = 0; i < kMessages; ++i) sums.put(row, i, column, totals[i]);
}

// One round of context, from `previous` to `state`.
LANE void add_context(In previous, In sums, Real level, Table level_powers, float largest, Table receive, Table mix,
                      Table update, Scratch mixed, Scratch hidden, Out state) {
  Real gains[kMessages];
  messages(previous, receive, -level, level_powers, largest, gains);
  for (int i = 0; i < previous.n; ++i) mixed[i] = previous[i];
  for (int first = 0; first < sums.n; first += kMessages)
    UNROLL for (int i = 0; i < kMessages; ++i)
      mixed[previous.n + first + i] = 0.5f * logarithm(multiply_add(gains[i], sums[first + i], 1.f));
  layer(mixed, mix, 0.f, hidden);
  layer(hidden, update, -kLargest, state);
  for (int i = 0; i < state.n; ++i) state[i] += previous[i];
}

KERNEL(auto_near_context, In previous, In sums, In level, Table level_powers, float largest, Table receive, Table mix,
       Table update, Table send, Scratch mixed, Scratch hidden, Out state, Out sent) {
  add_context(previous, sums, level[0], level_powers, largest, receive, mix, update, mixed, hidden, state);
  write_sent(state, send, level[0], level_powers, largest, sent);
}

KERNEL(auto_far_context, In previous, In sums, In level, In candidate, Table level_powers, float largest, Table receive,
       Table mix, Table update, Table output, Scratch mixed, Scratch hidden, Scratch state, Out scored) {
  add_context(previous, sums, level[0], level_powers, largest, receive, mix, update, mixed, hidden, state);
  for (int i = 0; i < state.n; ++i) state[i] = maximum(state[i], 0.f);
  Real outputs[4];
  linear<4>(state, state.n, output, 4, 0, outputs);
  const Real top = maximum(maximum(outputs[0], outputs[1]), 0.f);
  const Real p = exponential(outputs[0] - top), s = exponential(outputs[1] - top);
  const Real share = 1.f / (exponential(-top) + p + s);
  scored[kLane] = candidate[kLane], scored[kFrame] = candidate[kFrame], scored[kLevel] = level[0];
  scored[kPProbability] = p * share, scored[kSProbability] = s * share;
  scored[kShift] = outputs[2], scored[kSpread] = exponential(minimum(maximum(outputs[3], -5.f), 5.f));
}
