// The steep rises of a sliding kurtosis, found without working out the gentle ones.
#pragma once
#include "lanes.h"

// Kurtosis plus 3 and about zero, which suits a wavelet scale. Time is cut into runs of about an eighth of the
// window. Their sums bound every rise within a run, and around an arrival few runs can rival the steepest.
struct RawKurtosis {
  // `runs` has three rows of one value for each run, `tails` two of more than `n_run`.
  Scratch squares, runs, tails;
  int n_window, n_run;

  // Takes the values x(t) before `end`.
  template <class Samples>
  LANE void take(Samples x, int end) const {
    for (int run = 0, t = 0; t < end; ++run) {
      Real s2 = splat(0.f), s4 = s2;
      for (const int stop = least(t + n_run, end); t < stop; ++t) {
        const Real value = x(t), square = squares[t] = value * value;
        s2 += square, s4 = multiply_add(square, square, s4);
      }
      runs.row(0)[run] = s2, runs.row(1)[run] = s4;
    }
  }

  // Calls use(t, rise) for at least those t in [begin, end) whose rise is `share` of `steepest`, which `use` raises.
  template <class Use>
  LANE void each_steep_rise(int begin, int end, float share, const Real& steepest, Use use) const {
    const int first = begin / n_run, stop = (end + n_run - 1) / n_run;
    const Scratch bounds = runs.row(2);
    Real top = splat(0.f);
    for (int run = first; run < stop; ++run) top = maximum(bounds[run] = bound(run), top);
    // The most promising runs go first, to set the bar for the others.
    for (int pass = 0; pass < 2; ++pass, top = splat(0.f))
      for (int run = first; run < stop; ++run) {
        if (!any((bounds[run] >= top) & (bounds[run] > share * steepest))) continue;
        each_rise(run, begin, end, use);
        bounds[run] = splat(0.f);
      }
  }

  // The runs that lie in every window that ends in `run`, or just before it, begin with this one.
  LANE int core(int run) const { return run + 1 - n_window / n_run; }

  LANE Real sum(int row, int from, int to) const {
    Real total = splat(0.f);
    for (int run = greatest(from, 0); run < to; ++run) total += runs.row(row)[run];
    return total;
  }

  // S4 / S2^2 rises by at most (x^4 + 2 o^2 S4 / S2) / S2^2 when x enters the window and o leaves it. The last
  // term is for the first window, which grows. A hundredth more covers rounding.
  LANE Real bound(int run) const {
    const Real entering = runs.row(1)[run], leaving = sum(1, core(run) - 2, core(run));
    const Real most4 = leaving + sum(1, core(run), run) + entering, least2 = sum(0, core(run), run);
    const Real unit = 1.f / least2;
    const Real rise = float(n_window) * (entering + 2.f * most4 * (square_root(leaving) * unit)) + most4;
    return where(most4 > 0.f, where(least2 > 1e-18f, 1.01f * rise * unit * unit, infinity()), 0.f);
  }

  template <class Use>
  LANE void each_rise(int run, int begin, int end, Use use) const {
    const int start = run * n_run, oldest = start - n_window;
    const Scratch tail2 = tails.row(0), tail4 = tails.row(1);
    Real s2 = sum(0, core(run), run), s4 = sum(1, core(run), run);
    tail2[n_run] = s2, tail4[n_run] = s4;
    for (int t = core(run) * n_run - 1; t >= oldest; --t) {
      const Real square = t < 0 ? splat(0.f) : squares[t];
      const int i = least(t - oldest, n_run);
      tail2[i] = s2 += square, tail4[i] = s4 += square * square;
    }
    const auto kurtosis = [&](int t, Real w2, Real w4) {
      return float(least(t, n_window - 1)) * w4 / multiply_add(w2, w2, 1e-37f);
    };
    Real previous = kurtosis(start - 1, s2, s4);
    s2 = s4 = splat(0.f);
    for (int t = start, i = 1; t < least(start + n_run, end); ++t, ++i) {
      s2 += squares[t], s4 += squares[t] * squares[t];
      const Real now = kurtosis(t, s2 + tail2[i], s4 + tail4[i]);
      if (t >= begin) use(t, now - previous);
      previous = now;
    }
  }
};
