#include "gaps.h"

// FRAME in ops/_condition.py.
constexpr int kFrame = 8;

struct Range {
  Real low = infinity(), high = -infinity();

  LANE void take(Real value, Mask counts) {
    low = minimum(where(counts, value, low), low);
    high = maximum(where(counts, value, high), high);
  }
};

// Marks, counts and fills the gaps of one component, if any lane has some. Returns its range.
LANE Range repair(Out x, Real zero, int n_mirror, Scratch fill, IntScratch marks, Out n_missing) {
  Range range;
  Index n_zeros = splat(0);
  Real poison = splat(0.f);
  for (int t = 0; t < x.n; ++t) {
    range.take(x[t], is_finite(x[t]) & (x[t] != zero));
    n_zeros = where(x[t] == zero, n_zeros + 1, n_zeros);
    poison += x[t] * 0.f;
  }
  const Real width = range.high - range.low;
  const Mask far_from_zero = (range.low - zero > 4.f * width) | (zero - range.high > 4.f * width);
  const Mask empty = !(width >= 0.f);
  const Mask has_zero_gaps = !empty & ((n_zeros >= kZeroRun) | (far_from_zero & (n_zeros > 0)));
  for (int frame = 0; frame < n_missing.n; ++frame) n_missing[frame] = splat(0.f);
  if (any(has_zero_gaps)) mark_zeros(x, zero, far_from_zero, marks);
  if (!any(has_zero_gaps | (!empty & (poison != 0.f)))) return range;

  Mask has_gaps = splat(0) != 0;
  for (int t = 0; t < x.n; ++t) {
    const Mask missing = !empty & !is_finite(x[t]);
    n_missing[t / kFrame] += where(missing, 1.f, 0.f);
    has_gaps |= missing;
    x[t] = where(empty, 0.f, x[t]);
  }
  if (any(has_gaps)) fill_gaps(x, n_mirror, fill, marks);
  return range;
}

// Four partial sums, to hide the latency of addition.
LANE Real mean_of(In x) {
  Real sums[4] = {};
  int t = 0;
  for (; t + 4 <= x.n; t += 4) UNROLL for (int i = 0; i < 4; ++i) sums[i] += x[t + i];
  for (; t < x.n; ++t) sums[0] += x[t];
  return ((sums[0] + sums[1]) + (sums[2] + sums[3])) / float(x.n);
}

// A lane is one segment of one trace, with traces running fastest. See `condition` in ops/_condition.py.
KERNEL(condition, Stored samples, int first, int stride, int n_mirror, Scratch fill, IntScratch marks,
       Scratch means, Out x, Out n_missing, Out gain, IntOut live, IntOut lead) {
  const Index segment = this_lane() / samples.n_lanes, trace = this_lane() % samples.n_lanes;
  Real widest = splat(0.f);
  lead[0] = splat(0);
  for (int c = x.n_rows - 1; c >= 0; --c) {
    const Real zero = samples.read(trace, c, first + segment * stride, x.row(c));
    const Range range = repair(x.row(c), zero, n_mirror, fill, marks, n_missing.row(c));
    const Mask moves = range.high > range.low;
    means[c] = mean_of(x.row(c));
    widest = maximum(where(moves, range.high - range.low, 0.f), widest);
    live[c] = where(moves, 1, 0);
    lead[0] = where(moves, c, lead[0]);
  }
  const Real scale = gain[0] = unit_gain(widest);
  for (int c = 0; c < x.n_rows; ++c) {
    const Out row = x.row(c), counts = n_missing.row(c);
    const Real mean = means[c];
    const Mask moves = live[c] > 0;
    for (int t = 0; t < x.n; ++t) row[t] = where(moves, (row[t] - mean) * scale, 0.f);
    for (int frame = 0; frame < counts.n; ++frame) counts[frame] = where(moves, counts[frame], 0.f);
  }
}
