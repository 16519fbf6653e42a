// A lane is one guess. See pickers/_station/refinement.py, which gives the order of the cues.
#include "auto.h"
#include "filter.h"

constexpr int kViews = 4, kPerSeries = 6, kShared = 5, kHidden = 16;

// A window of `n` samples, of which `n_search` from `n_margin` on are weighed. `first` is the first that is
// inside the lane.
struct Span {
  int n, n_margin, n_search;
  Real first;

  LANE Real n_before(int t) const { return maximum(float(t) - first, 1.f); }
};

// Writes the cues of one series of powers, from column `column` of each row of `cues`.
LANE void write_cues(In power, Span span, Table decays, Scratch work, int column, Scratch cues) {
  const Scratch rest = work.row(0), soon = work.row(1), later = work.row(2), fall = work.row(3);
  Real total = splat(0.f), fast = total, slow = total;
  for (int t = span.n - 1; t >= span.n_margin; --t) {
    rest[t] = total += power[t];
    soon[t] = fast += decays[0] * (power[t] - fast);
    later[t] = slow += decays[1] * (power[t] - slow);
  }
  Real sum = splat(0.f), best = sum;
  for (int t = 0; t < span.n_margin; ++t) total += power[t];
  const Mask live = total > 0.f;
  const Real unit = ratio(float(span.n) - span.first, total);
  fast = slow = sum;
  for (int t = 0; t < span.n_margin + span.n_search; ++t) {
    if (t >= span.n_margin) {
      const Out row = cues.row(t - span.n_margin).part(column, kPerSeries);
      const Real count = span.n_before(t), scale = 1.f / (sum * unit / count + 1e-12f);
      const Real after = rest[t] * unit * (1.f / (span.n - t)) + 1e-12f, gain = scale * unit;
      const Real change = count * logarithm(scale) - float(span.n - t) * logarithm(after);
      fall[t] = where((after * scale > 1.f) & (count > 1.f), change, 0.f);
      best = maximum(fall[t], best);
      const Real ratios[] = {after * scale, soon[t] * gain, later[t] * gain, fast * gain, slow * gain};
      UNROLL for (int i = 0; i < 5; ++i) row[1 + i] = where(live, contrast_of(ratios[i] + 1e-3f), 0.f);
    }
    sum += power[t];
    fast += decays[2] * (power[t] - fast), slow += decays[3] * (power[t] - slow);
  }
  for (int k = 0; k < span.n_search; ++k)
    cues.row(k)[column] = where(live, 0.25f * octaves(1.f + decays[4] * (best - fall[span.n_margin + k])), 0.f);
}

// The powers in one view of the components that show this phase best, and of the others.
LANE void split_powers(In window, Table view, Mask is_s, Scratch filtered, Out powers) {
  const Out main = powers.row(0), other = powers.row(1);
  const int n_settle = window.n - powers.n;
  Real sums[2] = {};
  for (int t = 0; t < powers.n; ++t) main[t] = other[t] = splat(0.f);
  for (int c = 0; c < window.n_rows; ++c) {
    const Out y = filtered.row(c), power = c ? other : main;
    filter(window.row(c), window.row(c)[0], view, y);
    Real sum = splat(0.f);
    for (int t = 0; t < powers.n; ++t) sum += power[t] += y[n_settle + t] * y[n_settle + t];
    sums[c > 0] = sum;
  }
  const Mask swap = (sums[1] > 0.f) & (is_s | (sums[0] == 0.f));
  for (int t = 0; t < powers.n; ++t) {
    const Real vertical = main[t];
    main[t] = where(swap, other[t], vertical), other[t] = where(swap, vertical, other[t]);
  }
}

LANE Real logit_of(In cues, int n_used, Table first, Table last) {
  Real hidden[kHidden], logit = splat(0.f);
  weigh<kHidden>(cues, n_used, first, kHidden, 0, hidden);
  UNROLL for (int o = 0; o < kHidden; ++o) logit = multiply_add(maximum(hidden[o], 0.f), last[o], logit);
  return logit;
}

// The likeliest sample within `n_near` of the median, and the onset's mean distance from there.
// Overwrites `logits`.
LANE Index summarise(Scratch logits, int n_near, Real& scatter) {
  Real top = splat(-kLargest), total = splat(0.f), below = total;
  for (int k = 0; k < logits.n; ++k) top = maximum(logits[k], top);
  for (int k = 0; k < logits.n; ++k) total += logits[k] = exponential(logits[k] - top);
  Index median = splat(0);
  for (int k = 0; k < logits.n; ++k) {
    below += logits[k];
    median = where(below < 0.5f * total, k + 1, median);
  }
  Peak likeliest;
  for (int k = 0; k < logits.n; ++k)
    likeliest.offer(where((median >= k - n_near) & (median <= k + n_near), logits[k], 0.f), k);
  scatter = splat(0.f);
  for (int k = 0; k < logits.n; ++k) scatter += logits[k] * absolute(to_real(k - likeliest.index));
  scatter /= total;
  return likeliest.index;
}

// Degrees clockwise from north, within 0.001 (Abramowitz and Stegun, 4.4.47).
LANE Real bearing(Real north, Real east) {
  const Real n = absolute(north), e = absolute(east), t = minimum(n, e) / maximum(n, e), t2 = t * t;
  Real angle = 57.29578f * t * (0.999866f + t2 * (-0.3302995f + t2 * (0.180141f + t2 * (-0.085133f + t2 * 0.0208351f))));
  angle = where(e > n, 90.f - angle, angle);
  angle = where(north < 0.f, 180.f - angle, angle);
  return where(east < 0.f, 360.f - angle, angle);
}

// Ground that moves up moves away from the source.
LANE Real source_bearing(In motion, Index onset, int n) {
  if (motion.n_rows == 1) return not_a_number();
  Real north = splat(0.f), east = north;
  for (int t = 0; t < n; ++t) {
    const Real up = motion.row(0).at(onset + t);
    north -= up * motion.row(1).at(onset + t), east -= up * motion.row(2).at(onset + t);
  }
  return where((north != 0.f) & (east != 0.f), bearing(north, east), not_a_number());
}

KERNEL(auto_refine, Pool x, In guess, int factor, int hop, int n_motion, int n_near,
       int n_fine, float per_scatter, float least_uncertainty, Table views, Table decays, Table first, Table last, Scratch window,
       Scratch filtered, Scratch powers, Scratch work, Scratch cues, Scratch logits, IntOut lane, IntOut onset,
       IntOut phase, Out score, Out uncertainty, Out back_azimuth) {
  lane[0] = to_index(guess[kLane]), phase[0] = to_index(guess[kPhase]), score[0] = guess[kScore];
  const int n_settle = window.n - powers.n, n_sections = views.n / kViews, n_sides = x.n_rows > 1 ? 2 : 1;
  const float per_second = 0.1f / hop;
  Real centre = guess[kFrame] * float(hop);
  for (int pass = 0; pass < 2; ++pass) {
    const Index start = to_index(centre + 0.5f) - powers.n / 2;
    const int n_search = pass ? 2 * n_fine + 1 : logits.n;
    const Span span{powers.n, powers.n / 2 - n_search / 2, n_search, to_real(maximum(-start, 0))};
    for (int c = 0; c < x.n_rows; ++c) x.read(lane[0], splat(c), start - n_settle, window.row(c));
    for (int view = 0; view < kViews; ++view) {
      split_powers(window, Table{views.data + view * n_sections, n_sections}, phase[0] > 0, filtered, powers);
      for (int side = 0; side < n_sides; ++side)
        write_cues(powers.row(side), span, decays, work, kShared + (side * kViews + view) * kPerSeries, cues);
    }
    const Real spread = pass ? splat(1.f) : guess[kSpread];
    for (int k = 0; k < n_search; ++k) {
      const Out row = cues.row(k);
      const Index sample = start + (span.n_margin + k);
      const Real lag = (to_real(sample) - centre) * (pass ? 0.f : per_second);
      row[0] = 2.f * lag, row[1] = compressed(10.f * absolute(lag) / spread), row[2] = contrast_of(spread);
      row[3] = guess[kPhase], row[4] = maximum(1.f - 2.f * per_second * to_real(sample), 0.f);
      const Real logit = logit_of(row, kShared + n_sides * kViews * kPerSeries, first, last);
      logits[k] = where((sample >= 0) & (sample < x.n), logit, -1e4f);
    }
    Real scatter;
    const Index best = span.n_margin + summarise(logits.part(0, n_search), pass ? 0 : n_near, scatter);
    centre = to_real(start + best);
    if (pass == 0) {
      uncertainty[0] = per_scatter * scatter + least_uncertainty;
      back_azimuth[0] = where(phase[0] > 0, not_a_number(), source_bearing(filtered, n_settle + best, n_motion));
    }
    onset[0] = where(score[0] < 0.f, -1, (start + best) * factor);
  }
}
