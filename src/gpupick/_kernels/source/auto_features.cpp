// A lane is one candidate. See pickers/_station/features.py, which gives the order of the features.
#include "auto.h"

constexpr int kWindows = 18, kNear = 16, kFar = 31, kEnd = 32;
// Where each group starts among a band's features, and how many those are.
constexpr int kSpectrum = 0, kWhichBand = 1, kVertical = 2, kHOverV = kVertical + kWindows + 2;
constexpr int kHorizontal = kHOverV + 1, kImbalance = kHorizontal + kWindows + 2, kPerBand = kImbalance + 3;
constexpr int kBanded = kBands * kPerBand;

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

// Fills `change` with each window over the background, and returns the energy after the candidate.
// Both are zero on a dead channel.
LANE Real relative_change(const Real* means, Out change) {
  Real total = splat(0.f);
  UNROLL for (int w = 0; w < kWindows; ++w) total += means[w];
  const Mask live = total > 0.f;
  const Real unit = where(live, 1.f / (0.25f * (means[3] + means[4] + means[5] + means[6]) + kSilence), 0.f);
  UNROLL for (int w = 0; w < kWindows; ++w) change[w] = (means[w] + kSilence) * unit;
  return where(live, means[9] + means[10] + 2.f * means[11] + 4.f * (means[12] + means[13]) + kSilence, 0.f);
}

// Fills the features of the vertical or of the horizontals in one band, and adds to those of all bands.
LANE void write_windows(In change, Mask live, int band, Out features, Out all_bands, Real& weights) {
  const Real weight = where(live, band_weight(band), 0.f);
  Real quietest = change[0];
  UNROLL for (int w = 1; w < 6; ++w) quietest = minimum(change[w], quietest);
  for (int w = 0; w < kWindows; ++w) {
    features[w] = where(live, log_ratio(change[w]), 0.f);
    all_bands[w] += weight * change[w];
  }
  features[kWindows] = where(live, log_ratio(quietest), 0.f);
  features[kWindows + 1] = where(live, 1.f, 0.f);
  weights += weight;
}

// Fills `imbalance`, leaves the mean of the live horizontals in `north`, and returns their mean energy.
LANE Real join_horizontals(Out north, In east, Real north_after, Real east_after, Out imbalance) {
  const Mask both = (north_after > 0.f) & (east_after > 0.f);
  const Real ratios[] = {north[10] / east[10], north[12] / east[12], north_after / east_after};
  UNROLL for (int i = 0; i < 3; ++i) imbalance[i] = where(both, absolute(log_ratio(ratios[i])), 0.f);
  const Real share = where(both, 0.5f, 1.f);
  for (int w = 0; w < kWindows; ++w) north[w] = (north[w] + east[w]) * share;
  return (north_after + east_after) * share;
}

KERNEL(auto_features, Pool energy, Pool cells, In candidate, Scratch near, Scratch far, Scratch changes, Out features,
       Out level) {
  const Index lane = to_index(candidate[kLane]), frame = to_index(candidate[kFrame]);
  const Real part = to_real(frame % kCell) * (1.f / kCell);
  const auto all_bands = [&](int side) { return features.part(kBanded + side * kWindows, kWindows); };
  Real weights[2] = {}, level_sum = splat(0.f), n_live = level_sum, loudest = splat(-kLargest);
  for (int i = 0; i < features.n; ++i) features[i] = splat(0.f);
  for (int band = 0; band < kBands; ++band) {
    const Out own = features.part(band * kPerBand, kPerBand);
    const auto energy_after = [&](int component) {
      Real means[kWindows];
      energy.read(lane, splat(component * kBands + band), frame - kNear, near);
      cells.read(lane, splat(component * kBands + band), frame / kCell + (kEdgeCells - kFar), far);
      window_means(near, far, part, means);
      return relative_change(means, changes.row(component));
    };
    const auto add_side = [&](int side, int first, Real after) {
      const Out windows = own.part(first, kWindows + 2);
      write_windows(changes.row(side), after > 0.f, band, windows, all_bands(side), weights[side]);
      const Real log_energy = where(after > 0.f, logarithm(after + kSilence), 0.f);
      level_sum += log_energy, n_live += where(after > 0.f, 1.f, 0.f);
      return log_energy;
    };
    Real after[3] = {};
    for (int component = 0; component * kBands < energy.n_rows; ++component) after[component] = energy_after(component);
    Real louder = add_side(0, kVertical, after[0]);
    if (energy.n_rows > kBands) {
      const Real joined = join_horizontals(changes.row(1), changes.row(2), after[1], after[2], own.part(kImbalance, 3));
      const Real horizontal = add_side(1, kHorizontal, joined);
      own[kHOverV] = where(joined > 0.f, compressed(horizontal - louder), 0.f);
      louder = where(joined > 0.f, maximum(horizontal, louder), louder);
    }
    own[kSpectrum] = louder, own[kWhichBand] = splat(0.5f * band - 1.f);
    loudest = maximum(where(after[0] > 0.f, louder, loudest), loudest);
  }
  for (int band = 0; band < kBands; ++band) {
    const Out own = features.part(band * kPerBand, kPerBand);
    own[kSpectrum] = where(own[kVertical + kWindows + 1] > 0.f, compressed(own[kSpectrum] - loudest), 0.f);
  }
  for (int side = 0; side < 2; ++side) {
    const Real share = ratio(splat(1.f), weights[side]);
    for (int w = 0; w < kWindows; ++w)
      all_bands(side)[w] = where(weights[side] > 0.f, log_ratio(all_bands(side)[w] * share), 0.f);
  }
  features[kBanded + 2 * kWindows] = to_real(maximum(kEnd - frame, 0)) * (1.f / 16);
  features[kBanded + 2 * kWindows + 1] = to_real(maximum(frame + (kEnd - energy.n), 0)) * (1.f / 16);
  level[0] = ratio(level_sum, n_live);
}
