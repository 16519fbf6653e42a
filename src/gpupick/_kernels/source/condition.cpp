#include "gaps.h"

// FRAME in ops/_condition.py.
constexpr int kFrame = 8;
// Samples between the probes for straight runs, which are several times as long.
constexpr int kProbeStep = 8;

// What reading a chunk finds, which is all there is to know unless it holds a zero or a missing sample.
struct Summary {
  Real zero, low = infinity(), high = -infinity(), sum = splat(0.f), nearest_to_zero = infinity();

  LANE void take(Real x) {
    low = minimum(x, low), high = maximum(x, high), sum += x;
    nearest_to_zero = minimum(absolute(x - zero), nearest_to_zero);
  }
  LANE bool suffices() const {
    const Mask may_hold_sentinel = maximum(high - zero, zero - low) > kNearly * kSentinel;
    return !any(!is_finite(sum) | (nearest_to_zero == 0.f) | may_hold_sentinel);
  }
};

// What one pass over a component finds. Stored zeros may be gaps, so they are counted apart.
struct Survey {
  Real zero, low = infinity(), high = -infinity(), sum = splat(0.f);
  Index n_usable = splat(0), n_zeros = splat(0), run = splat(0);

  // Returns whether the chunk may hold a gap in any lane. Every lane gets the same sums either way.
  LANE bool take(Out chunk, Summary plain) {
    if (!plain.suffices()) return take_any(chunk);
    low = minimum(plain.low, low), high = maximum(plain.high, high), sum += plain.sum;
    n_usable += chunk.n, run = splat(0);
    return false;
  }

  LANE bool take_any(Out x) {
    Survey now = *this;  // A copy stays in registers.
    Real part = splat(0.f);
    Index longest = splat(0);
    for (int t = 0; t < x.n; ++t) {
      x[t] = where(is_sentinel(x[t], zero), not_a_number(), x[t]);
      const Mask is_zero = x[t] == zero;
      const Real value = where(is_zero, infinity(), x[t]);
      const Mask usable = is_finite(value);
      now.low = where(usable, minimum(value, now.low), now.low);
      now.high = where(usable, maximum(value, now.high), now.high);
      part = where(usable, part + value, part);
      now.n_usable = where(usable, now.n_usable + 1, now.n_usable);
      now.n_zeros = where(is_zero, now.n_zeros + 1, now.n_zeros);
      now.run = where(is_zero, now.run + 1, 0);
      longest = maximum(now.run, longest);
    }
    const Index n_new = now.n_usable - n_usable, n_finite = n_new + (now.n_zeros - n_zeros);
    now.sum += part;
    *this = now;
    return any((n_finite < x.n) | (longest >= kZeroRun));
  }

  LANE Mask varies() const { return high > low; }

  // Zeros count if they lie among the other values.
  LANE Real mean() const {
    const Real n_counted = where((low < zero) & (zero < high), to_real(n_zeros), 0.f);
    return ratio(sum + n_counted * zero, to_real(n_usable) + n_counted);
  }
};

// Marks, counts and fills the gaps of one component, in the stretches around its `suspect` chunks. Any wider
// stretch gives the same result, so lanes can share them.
LANE void repair(Out x, Survey survey, IntIn suspect, int n_mirror, IntScratch marks, Out n_missing) {
  for (int frame = 0; frame < n_missing.n; ++frame) n_missing[frame] = splat(0.f);
  const Mask stray_zeros = survey.varies() & far_from_zero(survey.low, survey.high, survey.zero) & (survey.n_zeros > 0);
  const Mask has_gaps = survey.varies() & ((survey.n_usable + survey.n_zeros < x.n) | (survey.n_zeros >= kZeroRun));
  if (!any(stray_zeros | has_gaps)) return;
  const auto needs_repair = [&](int chunk) { return any(stray_zeros | (suspect[chunk] > 0)); };
  const int margin = kZeroRun + n_mirror;
  for (int chunk = 0; chunk < suspect.n;) {
    if (!needs_repair(chunk++)) continue;
    const int begin = greatest((chunk - 1) * kChunk - margin, 0);
    int end = chunk * kChunk + margin;
    for (; chunk < suspect.n && chunk * kChunk - margin < end; ++chunk)
      if (needs_repair(chunk)) end = (chunk + 1) * kChunk + margin;
    const Out stretch = x.part(begin, least(end, x.n) - begin);
    mark_zeros(stretch, survey.zero, stray_zeros, survey.varies());
    fill_gaps(stretch, n_mirror, marks,
              [&](int t, Mask filled) { n_missing[unsigned(begin + t) / kFrame] += where(filled, 1.f, 0.f); });
  }
}

// Looks for straight runs at a fraction of the samples, while those are in the cache.
struct Probes {
  int t = 1;
  Index n_in_a_row = splat(0), most = splat(0);

  LANE void take(In x, int end, Real zero, StraightRuns runs) {
    for (; t < end - 1; t += kProbeStep) {
      n_in_a_row = where(Bend(x, t, zero, runs).is_straight(), n_in_a_row + where(x[t] == zero, 0, 1), 0);
      most = maximum(n_in_a_row, most);
    }
  }
};

// A lane is a stretch of one trace. See `condition` in ops/_condition.py.
KERNEL(condition, Stored samples, IntIn trace, IntIn start, int n_mirror, int n_straight, int n_beside,
       float resolution, float stored_rounding, Scratch raw, IntScratch suspect, IntScratch marks, Scratch means,
       StreamOut x, Out n_missing, Out gain, IntOut live, IntOut lead) {
  const StraightRuns runs{n_straight, n_beside, resolution, stored_rounding};
  Real widest = splat(0.f);
  lead[0] = splat(0);
  for (int c = x.n_rows - 1; c >= 0; --c) {
    const Out row = raw.row(c);
    const auto chunk_at = [&](int from) { return row.part(from, least(kChunk, row.n - from)); };
    const Real level = samples.level(trace[0], c, start[0], row.n);
    Survey survey{-level};
    Probes probes;
    for (int from = 0; from < row.n; from += kChunk) {
      Summary summary{-level};
      samples.read(trace[0], c, start[0] + from, level, chunk_at(from), [&](Real value) { summary.take(value); });
      suspect[from / kChunk] = splat(int(survey.take(chunk_at(from), summary)));
      probes.take(row, from + chunk_at(from).n, -level, runs);
    }
    const Mask may_be_filled = survey.varies() & (probes.most >= n_straight / kProbeStep);
    if (any(may_be_filled) && mark_straight_runs(row, -level, runs, may_be_filled, marks)) {
      survey = Survey{-level};
      for (int from = 0; from < row.n; from += kChunk)
        suspect[from / kChunk] = splat(int(survey.take_any(chunk_at(from))));
    }
    repair(raw.row(c), survey, suspect, n_mirror, marks, n_missing.row(c));
    means[c] = survey.mean();
    widest = maximum(where(survey.varies(), survey.high - survey.low, 0.f), widest);
    live[c] = where(survey.varies(), 1, 0);
    lead[0] = where(survey.varies(), c, lead[0]);
  }
  const Real scale = gain[0] = unit_gain(widest);
  for (int c = 0; c < x.n_rows; ++c) {
    const In row = raw.row(c);
    const Real mean = means[c];
    const Mask varies = live[c] > 0;
    fill_row(x, c, [&](int t) { return where(varies, (row[t] - mean) * scale, 0.f); });
  }
}

KERNEL(recorded, In n_missing, IntIn live, int hop, Out is_data) {
  Index n_live = splat(0);
  for (int c = 0; c < live.n; ++c) n_live += live[c];
  for (int frame = 0; frame < is_data.n; ++frame) {
    Real n_filled = splat(0.f);
    for (int i = frame * hop / kFrame; i <= (frame * hop + hop - 1) / kFrame; ++i)
      for (int c = 0; c < n_missing.n_rows; ++c) n_filled += n_missing.row(c)[i];
    is_data[frame] = where((n_filled == 0.f) & (n_live > 0), 1.f, 0.f);
  }
}
