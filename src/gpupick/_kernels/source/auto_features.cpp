// A lane is one candidate. See pickers/_station/features.py, which gives the order of the features.
#include "auto.h"

constexpr int kWindows = 18, kNear = 16, kFar = 31;
// Features of one band and one direction; of one band; of all bands.
constexpr int kPerChannel = kWindows + 2, kPerBand = 2 * kPerChannel + 3, kBanded = kBands * kPerBand;

LANE Real sum_of(In x, int begin, int end) {
  Real sum = splat(0.f);
  for (int i = begin; i < end; ++i) sum += x[i];
  return sum;
}

// Mean energy in windows that double in length away from the candidate, earliest first. `near` holds
// frames and `far` cells; the candidate lies `part` of the way through the cell far[kFar].
LANE void window_means(In near, In far, Real part, Real* means) {
  UNROLL for (int i = 0; i < 5; ++i) {
    const int from = (1 << i) / 2, to = 1 << i;
    means[8 - i] = sum_of(near, kNear - to, kNear - from) * (1.f / (to - from));
    means[9 + i] = sum_of(near, kNear + from, kNear + to) * (1.f / (to - from));
  }
  const auto cells = [&](int from, int to) {
    return ((1.f - part) * far[from] + sum_of(far, from + 1, to) + part * far[to]) * (1.f / (to - from));
  };
  UNROLL for (int i = 0; i < 4; ++i) {
    const int from = 2 << i, to = least(4 << i, kFar);
    means[3 - i] = cells(kFar - to, kFar - from);
    means[14 + i] = cells(kFar + from, kFar + to);
  }
}

// Fills one channel's features and adds its ratios to `pooled`. Returns its log energy after the candidate.
LANE Real describe_channel(const Real* means, int band, Out features, Out pooled, Real& weights) {
  Real total = splat(0.f), quietest = means[0];
  UNROLL for (int w = 0; w < kWindows; ++w) total += means[w];
  UNROLL for (int w = 1; w < 6; ++w) quietest = minimum(means[w], quietest);
  const Mask live = total > 0.f;
  const Real weight = where(live, band_weight(band), 0.f);
  const Real unit = 1.f / (0.25f * (means[3] + means[4] + means[5] + means[6]) + kSilence);
  UNROLL for (int w = 0; w < kWindows; ++w) {
    const Real change = (means[w] + kSilence) * unit;
    features[w] = where(live, contrast_of(change), 0.f);
    pooled[w] += weight * change;
  }
  features[kWindows] = where(live, contrast_of((quietest + kSilence) * unit), 0.f);
  features[kWindows + 1] = where(live, 1.f, 0.f);
  weights += weight;
  const Real after = means[9] + means[10] + 2.f * means[11] + 4.f * (means[12] + means[13]);
  return where(live, logarithm(after + kSilence), 0.f);
}

// The ratio of horizontal to vertical in each band, the shape of the spectrum, and which band it is.
LANE void compare_channels(In levels, Out features) {
  Real louder[kBands], loudest = splat(-kLargest);
  UNROLL for (int b = 0; b < kBands; ++b) {
    const Out band = features.part(b * kPerBand, kPerBand);
    const Mask both = band[kPerBand - 1] > 0.f;
    band[0] = where(both, compressed(levels[kBands + b] - levels[b]), 0.f);
    louder[b] = where(both, maximum(levels[kBands + b], levels[b]), levels[b]);
    loudest = maximum(where(band[2 + kPerChannel] > 0.f, louder[b], loudest), loudest);
  }
  UNROLL for (int b = 0; b < kBands; ++b) {
    const Out band = features.part(b * kPerBand, kPerBand);
    band[1] = where(band[2 + kPerChannel] > 0.f, compressed(louder[b] - loudest), 0.f);
    band[2] = splat(0.5f * b - 1.f);
  }
}

KERNEL(auto_features, Pool energy, Pool cells, In place, Scratch near, Scratch far, Out features, Out levels) {
  const Index lane = to_index(place[kLane]), frame = to_index(place[kFrame]);
  const Real part = to_real(frame % kCell) * (1.f / kCell);
  for (int side = 0; side < 2; ++side) {
    const Out pooled = features.part(kBanded + side * kWindows, kWindows);
    Real weights = splat(0.f);
    for (int w = 0; w < kWindows; ++w) pooled[w] = splat(0.f);
    for (int band = 0; band < kBands; ++band) {
      const int channel = side * kBands + band;
      const Out own = features.part(band * kPerBand + 3 + side * kPerChannel, kPerChannel);
      if (channel >= energy.n_rows) {
        for (int i = 0; i < kPerChannel; ++i) own[i] = splat(0.f);
        levels[channel] = splat(0.f);
        continue;
      }
      Real means[kWindows];
      energy.read(lane, splat(channel), frame - kNear, near);
      cells.read(lane, splat(channel), frame / kCell + (kEdgeCells - kFar), far);
      window_means(near, far, part, means);
      levels[channel] = describe_channel(means, band, own, pooled, weights);
    }
    const Real share = ratio(splat(1.f), weights);
    for (int w = 0; w < kWindows; ++w) pooled[w] = where(weights > 0.f, contrast_of(pooled[w] * share), 0.f);
  }
  compare_channels(levels, features);
  features[kBanded + 2 * kWindows] = to_real(maximum(32 - frame, 0)) * (1.f / 16);
  features[kBanded + 2 * kWindows + 1] = to_real(maximum(frame + (32 - energy.n), 0)) * (1.f / 16);
}
