// A lane is one detection. See pickers/_station/refinement.py, which gives the order of the features.
#include "auto.h"
#include "filter.h"

constexpr int kWindows = 5, kPerSeries = 2 * kWindows - 1, kShared = 2, kHidden = 32;

// The running sums of power in one band: on the components that show this phase best, and on the others.
LANE void sum_powers(In window, Table band, Mask is_s, Scratch filtered, Out main, Out other) {
  const int n_settle = window.n - (main.n - 1);
  for (int t = 0; t < main.n; ++t) main[t] = other[t] = splat(0.f);
  for (int c = 0; c < window.n_rows; ++c) {
    const Out power = c ? other : main;
    filter(window.row(c), window.row(c)[0], band, filtered);
    for (int t = 1; t < power.n; ++t) power[t] += filtered[n_settle + t - 1] * filtered[n_settle + t - 1];
  }
  for (int t = 1; t < main.n; ++t) main[t] += main[t - 1], other[t] += other[t - 1];
  const Mask swap = (other[main.n - 1] > 0.f) & (is_s | (main[main.n - 1] == 0.f));
  for (int t = 1; t < main.n; ++t) {
    const Real vertical = main[t];
    main[t] = where(swap, other[t], vertical), other[t] = where(swap, vertical, other[t]);
  }
}

// The features of sample `t` of one series. `n_recorded` samples of its background lie inside the lane.
LANE void write_series(In sums, int t, Real n_recorded, Table lengths, float power_floor, Out features) {
  const Real total = sums[sums.n - 1], floor = power_floor * total + 1e-30f;
  const Real unit = 1.f / ((sums[t] - sums[t - int(lengths[0])]) / n_recorded + floor);
  const auto feature = [&](Real sum, float n) {
    return where(total > 0.f, log_ratio(multiply_add(multiply_add(sum, 1.f / n, floor), unit, 1e-3f)), 0.f);
  };
  UNROLL for (int w = 0; w < kWindows; ++w) {
    const int n = int(lengths[w]);
    features[w] = feature(sums[t + n] - sums[t], lengths[w]);
    if (w) features[kWindows + w - 1] = feature(sums[t] - sums[t - n], lengths[w]);
  }
}

LANE Real onset_logit(In features, int n_used, Table hidden, Table output) {
  constexpr int kCount = 16;
  Real logit = splat(0.f);
  for (int first = 0; first < kHidden; first += kCount) {
    Real sums[kCount];
    linear<kCount>(features, n_used, hidden, kHidden, first, sums);
    UNROLL for (int o = 0; o < kCount; ++o) logit = multiply_add(maximum(sums[o], 0.f), output[first + o], logit);
  }
  return logit;
}

// The median of the likelihood around that peak of its smoothed form which the prior favours.
// `share` is how far through its sample it lies.
LANE Index median_at_peak(In likelihood, In prior, int n_peak, Scratch smoothed, Real& share) {
  const int n = likelihood.n;
  for (int k = 0; k < n; ++k) {
    Real sum = splat(0.f);
    for (int i = greatest(k - n_peak + 1, 0); i < least(k + n_peak, n); ++i)
      sum = multiply_add(likelihood[i], float(n_peak - greatest(i - k, k - i)), sum);
    smoothed[k] = sum;
  }
  Peak peak;
  for (int k = 0; k < n; ++k) {
    const Real earlier = k ? smoothed[k - 1] : splat(0.f), later = k + 1 < n ? smoothed[k + 1] : splat(0.f);
    peak.offer(where((smoothed[k] > earlier) & (smoothed[k] >= later), smoothed[k] * prior[k], 0.f), k);
  }
  const auto near_peak = [&](int k) {
    return where((peak.index >= k - n_peak) & (peak.index <= k + n_peak), likelihood[k], 0.f);
  };
  Real total = splat(0.f), below = total;
  for (int k = 0; k < n; ++k) total += near_peak(k);
  Index median = splat(0);
  share = splat(0.5f);
  for (int k = 0; k < n; ++k) {
    share = where(median == k, ratio(0.5f * total - below, near_peak(k)), share);
    below += near_peak(k);
    median = where(below < 0.5f * total, k + 1, median);
  }
  return median;
}

KERNEL(auto_refine, Pool x, In detection, int factor, int hop, int n_peak, float prior_per_spread, float least_prior,
       float per_scatter, float per_spread, float least_uncertainty, float rate, float power_floor, Table bands,
       Table lengths, Table hidden, Table output, Scratch window, Scratch filtered, Scratch sums, Scratch features,
       Scratch curves, IntOut lane, IntOut onset, IntOut phase, Out score, Out uncertainty) {
  lane[0] = to_index(detection[kLane]), phase[0] = to_index(detection[kPhase]), score[0] = detection[kScore];
  const int n_seen = sums.n - 1, n_background = int(lengths[0]), n_sections = bands.n / kTimingBands;
  const int n_series = x.n_rows > 1 ? 2 * kTimingBands : kTimingBands;
  const Index start = to_index(detection[kFrame] * float(hop) + 0.5f) - n_seen / 2, first = start + n_background;
  for (int c = 0; c < x.n_rows; ++c) x.read(lane[0], splat(c), start - (window.n - n_seen), window.row(c));
  for (int band = 0; band < kTimingBands; ++band) {
    const Table sections{bands.data + band * n_sections, n_sections};
    sum_powers(window, sections, phase[0] > 0, filtered, sums.row(band), sums.row(kTimingBands + band));
  }

  const Scratch likelihood = curves.row(0), prior = curves.row(1);
  const Real prior_scale = prior_per_spread * detection[kSpread] + least_prior;
  Real top = splat(-kLargest);
  for (int k = 0; k < curves.n; ++k) {
    const Index sample = first + k;
    const Real n_recorded = to_real(minimum(maximum(sample, 1), n_background));
    features[0] = detection[kPhase], features[1] = 1.f - n_recorded / float(n_background);
    for (int series = 0; series < n_series; ++series)
      write_series(sums.row(series), n_background + k, n_recorded, lengths, power_floor,
                   features.part(kShared + series * kPerSeries, kPerSeries));
    const Real logit = onset_logit(features, kShared + n_series * kPerSeries, hidden, output);
    const Real lag = to_real(sample) / float(hop) - detection[kFrame];
    const Mask has_room = where(phase[0] > 0, -lag, lag) <= detection[kRoom];
    likelihood[k] = where((sample >= 0) & (sample < x.n) & has_room, logit, -1e4f);
    top = maximum(likelihood[k], top);
    prior[k] = exponential(-absolute(lag) / prior_scale);
  }
  for (int k = 0; k < curves.n; ++k) likelihood[k] = exponential(likelihood[k] - top);
  Real share;
  const Index median = median_at_peak(likelihood, prior, n_peak, curves.row(2), share);
  // `factor` is added and taken off again, so that the conversion rounds down.
  const Index offset = to_index((minimum(share, 0.999f) + 0.5f) * float(factor) + 0.5f) - factor;

  Real total = splat(0.f), scatter = total;
  for (int k = 0; k < curves.n; ++k) {
    total += likelihood[k] * prior[k];
    scatter += likelihood[k] * prior[k] * absolute(to_real(k - median));
  }
  const Real error = maximum(per_scatter * scatter / total, per_spread * hop * (detection[kSpread] - 1.f));
  uncertainty[0] = (error + least_uncertainty) / rate;
  onset[0] = where(score[0] < 0.f, -1, maximum((first + median) * factor + offset, 0));
}
