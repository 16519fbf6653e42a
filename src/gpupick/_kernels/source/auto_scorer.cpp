// A lane is one candidate, in order of trace and time. See pickers/_station/scorer.py.
#include "auto.h"

// What a candidate tells those after it, and as many numbers for those before it.
constexpr int kMessage = 16;

// `n_used` of each band's features can be other than zero.
KERNEL(auto_describe, In features, In levels, int n_used, Table band, Table first, Table second, Table send,
       Table receive, Table level, Scratch merged, Scratch hidden, Out state, Out sent, Out expected) {
  constexpr int kWidth = 16;
  const int n_per_band = band.n / kWidth - 1, n_banded = kBands * n_per_band;
  for (int i = 0; i < 2 * kWidth; ++i) merged[i] = splat(0.f);
  for (int b = 0; b < kBands; ++b) {
    Real sums[kWidth];
    weigh<kWidth>(features.part(b * n_per_band, n_per_band), n_used, band, kWidth, 0, sums);
    UNROLL for (int o = 0; o < kWidth; ++o) {
      merged[o] += 0.25f * maximum(sums[o], 0.f);
      merged[kWidth + o] = maximum(sums[o], merged[kWidth + o]);
    }
  }
  for (int i = n_banded; i < features.n; ++i) merged[2 * kWidth + i - n_banded] = features[i];
  layer(merged, first, 0.f, hidden);
  layer(hidden, second, 0.f, state);
  layer(state, send, -kLargest, sent);
  layer(state, receive, -kLargest, expected);
  const Out loudness = hidden.part(0, sent.n);
  layer(levels, level, -kLargest, loudness);
  for (int i = 0; i < sent.n; ++i) sent[i] += loudness[i], expected[i] -= loudness[i];
}

KERNEL(auto_judge, In state, In expected, Pool sent, Pool place, int n_most, float reach, float unheard,
       Table fading, Table third, Table last, Scratch message, Scratch merged, Scratch hidden, Out verdict) {
  for (int i = 0; i < state.n; ++i) merged[i] = state[i];
  for (int side = 0; side < 2; ++side) {
    const int first = side * kMessage;
    Real heard[kMessage];
    UNROLL for (int i = 0; i < kMessage; ++i) heard[i] = splat(unheard);
    each_neighbour(place, 2 * side - 1, n_most, reach, [&](Index other, Real lag, Mask counts) {
      const Real log_lag = octaves(maximum(lag, 1.f) * 0.1f), long_lag = lag * 0.01f;
      sent.read(other, splat(0), splat(first), message);
      UNROLL for (int i = 0; i < kMessage; ++i) {
        const Real faded = multiply_add(log_lag, fading[first + i],
                                        multiply_add(long_lag, fading[2 * kMessage + first + i], message[i]));
        heard[i] = where(counts, maximum(faded, heard[i]), heard[i]);
      }
    });
    UNROLL for (int i = 0; i < kMessage; ++i) merged[state.n + first + i] = maximum(heard[i] + expected[first + i], 0.f);
  }
  layer(merged, third, 0.f, hidden);
  Real outputs[4];
  weigh<4>(hidden, hidden.n, last, 4, 0, outputs);
  const Real top = maximum(maximum(outputs[0], outputs[1]), 0.f);
  const Real p = exponential(outputs[0] - top), s = exponential(outputs[1] - top);
  const Real share = 1.f / (exponential(-top) + p + s);
  verdict[kLane] = entry(place, this_lane(), kLane), verdict[kFrame] = entry(place, this_lane(), kFrame);
  verdict[kChanceOfP] = p * share, verdict[kChanceOfS] = s * share;
  verdict[kShift] = outputs[2], verdict[kSpread] = exponential(outputs[3]);
}
