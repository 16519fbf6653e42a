// See `decimate` in ops/_decimate.py. A lane is one stretch of one trace, with traces running fastest.
#include "gaps.h"

// Sums under a triangle, from sums over groups of `factor` samples. A sum of running sums weights a group's
// samples by factor, ..., 2, 1; what remains of `factor` is their weight in the next triangle.
struct Triangles {
  Real sum = splat(0.f), falling = splat(0.f), rising = splat(0.f);

  LANE void add(Real x) { falling += sum += x; }
  // Ends a group, and gives the triangle whose top is the group's first sample.
  LANE Real close(int factor) {
    const Real whole = rising + falling;
    rising = multiply_add(float(factor), sum, -falling), sum = falling = splat(0.f);
    return whole;
  }
};

// One component of a stretch, with `n_margin` more groups on either side.
struct Stretch {
  Stored samples;
  Index trace, start;
  int component, factor, n_margin;
  Out y;
  Real level = samples.level(trace, component, start, length());

  LANE int length() const { return (y.n + 2 * n_margin) * factor; }

  // Calls add(sample) for each sample, and close(m) after the group that starts at output m.
  template <class Add, class Close>
  LANE void walk(Add add, Close close) const {
    int n_left = factor, m = -n_margin;
    samples.each(trace, component, start, length(), level, [&](Real x) {
      add(x);
      if (--n_left == 0) close(m++), n_left = factor;
    });
  }

  // Right unless a sample is missing. Returns where one may be.
  LANE Mask decimate_plainly() const {
    Triangles values;
    Real total = splat(0.f), farthest = splat(0.f);
    Index run = splat(0), longest = splat(0);
    const auto add = [&](Real x) {
      const Mask is_zero = x == -level;
      values.add(x);
      farthest = maximum(where(is_zero, 0.f, absolute(x)), farthest);
      run = where(is_zero, run + 1, 0), longest = maximum(run, longest);
    };
    walk(add, [&](int m) {
      const Real whole = values.close(factor);
      total += whole;
      if (unsigned(m) < unsigned(y.n)) y[m] = whole / float(factor * factor);
    });
    const Mask stray_zeros = (longest > 0) & (absolute(level) > kNearly * kFarFromZero * farthest);
    return !is_finite(total) | (longest >= kZeroRun) | stray_zeros | (absolute(level) + farthest > kNearly * kSentinel);
  }

  LANE Mask is_nonzero_data(Real x) const { return is_finite(x) & (x != -level) & !is_sentinel(x, -level); }

  // Gives the same bits as `decimate_plainly` where nothing is missing.
  LANE void decimate_around_gaps() const {
    Real low = infinity(), high = -infinity();
    samples.each(trace, component, start, length(), level, [&](Real x) {
      low = where(is_nonzero_data(x), minimum(x, low), low), high = where(is_nonzero_data(x), maximum(x, high), high);
    });
    const Mask zeros_are_data = !far_from_zero(low, high, -level);
    Triangles values, weights;
    // The samples since the last one in a long run of zeros, and how far back its start was when it became long.
    Index run = splat(0), n_since = splat(2 * factor), n_back = splat(0);
    const auto add = [&](Real x) {
      const Mask is_zero = x == -level, is_data = is_nonzero_data(x) | (is_zero & zeros_are_data);
      values.add(where(is_data, x, 0.f)), weights.add(where(is_data, 1.f, 0.f));
      run = where(is_zero, run + 1, 0);
      n_since = where(run >= kZeroRun, 0, n_since + 1);
      n_back = where(n_back > 0, n_back + 1, where(run == kZeroRun, kZeroRun, 0));
    };
    walk(add, [&](int m) {
      const Real whole = values.close(factor), weight = weights.close(factor);
      const Mask is_data = (2.f * weight >= float(factor * factor)) & (n_since >= 2 * factor);
      if (unsigned(m) < unsigned(y.n)) y[m] = where(is_data, whole / weight, not_a_number());
      for (int back = 1; any(n_back > back * factor); ++back)
        y.put(splat(m - back), not_a_number(), n_back > back * factor);
      n_back = splat(0);
    });
  }
};

KERNEL(decimate, Stored samples, IntIn trace, IntIn start, int factor, int n_margin, Out y, Out level) {
  for (int c = 0; c < y.n_rows; ++c) {
    const Stretch stretch{samples, trace[0], start[0] - n_margin * factor, c, factor, n_margin, y.row(c)};
    if (any(stretch.decimate_plainly())) stretch.decimate_around_gaps();
    level[c] = stretch.level;
  }
}
