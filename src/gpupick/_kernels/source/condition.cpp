#include "gaps.h"

// FRAME in ops/_condition.py.
constexpr int kFrame = 8;

// What one pass over a component finds. Stored zeros may be gaps, so they are counted apart.
struct Survey {
  Real low = infinity(), high = -infinity(), sum = splat(0.f), zero = splat(0.f);
  Index n_usable = splat(0), n_zeros = splat(0), run = splat(0);
  // The stretch that may hold gaps. Any wider one gives the same result, so lanes can share it.
  int first = 1 << 30, last = 0;

  LANE void take(In x, int from, int to, Real stored_zero) {
    Survey now = *this;  // A copy stays in registers.
    Real part = splat(0.f);
    Index longest = splat(0);
    for (int t = from; t < to; ++t) {
      const Mask is_zero = x[t] == stored_zero;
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
    const Index n_finite = (now.n_usable - n_usable) + (now.n_zeros - n_zeros);
    if (any((n_finite < to - from) | (longest >= kZeroRun))) now.first = least(first, from), now.last = to;
    now.sum += part, now.zero = stored_zero;
    *this = now;
  }

  LANE Mask moves() const { return high > low; }
  LANE Mask far_from_zero() const { return maximum(low - zero, zero - high) > 4.f * (high - low); }

  // Zeros count if they lie among the other values.
  LANE Real mean() const {
    const Real n_counted = where((low < zero) & (zero < high), to_real(n_zeros), 0.f);
    return ratio(sum + n_counted * zero, to_real(n_usable) + n_counted);
  }
};

// Marks, counts and fills the gaps of one component.
LANE void repair(Out x, Survey survey, int n_mirror, Scratch fill, IntScratch marks, Out n_missing) {
  for (int frame = 0; frame < n_missing.n; ++frame) n_missing[frame] = splat(0.f);
  const Mask stray_zeros = survey.moves() & survey.far_from_zero() & (survey.n_zeros > 0);
  const Mask holed = survey.moves() & ((survey.n_usable + survey.n_zeros < x.n) | (survey.n_zeros >= kZeroRun));
  if (any(stray_zeros)) survey.first = 0, survey.last = x.n;
  if (survey.last == 0 || !any(stray_zeros | holed)) return;

  const int begin = greatest(survey.first - kZeroRun - n_mirror, 0);
  x = x.part(begin, least(survey.last + n_mirror, x.n) - begin);
  if (any(survey.moves() & (survey.n_zeros > 0))) mark_zeros(x, survey.zero, stray_zeros, marks);
  for (int t = 0; t < x.n; ++t) {
    x[t] = where(survey.moves(), x[t], 0.f);
    n_missing[(begin + t) / kFrame] += where(is_finite(x[t]), 0.f, 1.f);
  }
  fill_gaps(x, n_mirror, fill, marks);
}

// A lane is one segment of one trace, with traces running fastest. See `condition` in ops/_condition.py.
KERNEL(condition, Stored samples, int first, int stride, int n_mirror, Scratch raw, Scratch fill, IntScratch marks,
       Scratch means, StreamOut x, Out n_missing, Out gain, IntOut live, IntOut lead) {
  const Index segment = this_lane() / samples.n_lanes, trace = this_lane() % samples.n_lanes;
  Real widest = splat(0.f);
  lead[0] = splat(0);
  for (int c = x.n_rows - 1; c >= 0; --c) {
    Survey survey;
    samples.read(trace, c, first + segment * stride, raw.row(c),
                 [&](int from, int to, Real zero) { survey.take(raw.row(c), from, to, zero); });
    repair(raw.row(c), survey, n_mirror, fill, marks, n_missing.row(c));
    means[c] = survey.mean();
    widest = maximum(where(survey.moves(), survey.high - survey.low, 0.f), widest);
    live[c] = where(survey.moves(), 1, 0);
    lead[0] = where(survey.moves(), c, lead[0]);
  }
  const Real scale = gain[0] = unit_gain(widest);
  for (int c = 0; c < x.n_rows; ++c) {
    const In row = raw.row(c);
    const Real mean = means[c];
    const Mask moves = live[c] > 0;
    fill_row(x, c, [&](int t) { return where(moves, (row[t] - mean) * scale, 0.f); });
  }
}
