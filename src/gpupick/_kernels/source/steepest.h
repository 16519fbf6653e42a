// The steep rises of a sliding kurtosis on several wavelet scales, found without working out the gentle ones.
#pragma once
#include "wavelet.h"

// Copies x[start + i] to window[i] in the wanted lanes; beyond its ends x stays level. The others get zeros.
LANE void read_window(In x, Index start, Mask wanted, Scratch window) {
#ifdef __CUDACC__
  for (int i = 0; i < window.n; ++i) window[i] = where(wanted, x.at(start + i), 0.f);
#else
  // Most slots are not wanted, and `at` would fetch a cache line for each.
  for (int i = 0; i < window.n; ++i) window[i] = splat(0.f);
  for (int slot = 0; slot < kWidth; ++slot) {
    if (!wanted[slot]) continue;
    const int first = start[slot], from = least(greatest(-first, 0), window.n), to = least(x.n - first, window.n);
    int i = 0;
    for (; i < from; ++i) window[i][slot] = x[0][slot];
    for (; i < to; ++i) window[i][slot] = x[first + i][slot];
    for (; i < window.n; ++i) window[i][slot] = x[x.n - 1][slot];
  }
#endif
}

// The stationary wavelet scales of a short stretch, which stays in the fastest cache.
struct StretchScales {
  Table low, high;
  int finest, coarsest;
  Scratch room;  // `smoothing_room` of the longest stretch

  LANE int n_scales() const { return coarsest - finest + 1; }

  // The samples ahead of a stretch that bear on its scales.
  LANE int n_lead() const { return (low.n - 1) * ((1 << coarsest) - 1); }

  // Where the lead and the n samples of a stretch go.
  LANE Scratch input(int n) const { return room.part(room.n - n_lead() - n, n_lead() + n); }

  // Calls use(scale, value) for each scale whose bit is set in `chosen`, the finest being scale 0. It must ask
  // for value(0) to value(n - 1) in order.
  template <class Use>
  LANE void each(int n, unsigned chosen, Use use) const {
    Scratch smooth = input(n);
    const int lead = n_lead();
    for (int level = 1; level <= coarsest && chosen >> greatest(level - finest, 0); ++level)
      swt_level(smooth, low, high, level, [&](auto detail) {
        const bool is_chosen = level >= finest && chosen >> (level - finest) & 1;
        for (int t = 0, stop = is_chosen ? lead : lead + n; t < stop; ++t) detail(t);
        if (is_chosen) use(level - finest, [=](int i) { return detail(lead + i); });
      });
  }
};

// Kurtosis plus 3 and about zero, which suits a wavelet scale. Time is cut into runs of about a tenth of the
// window. A run's sums bound every rise within it, and even in pure noise few runs can rival the steepest.
// Each lane works out only its own such runs, and takes their scales anew for that.
struct SteepRises {
  // Each scale has these rows in `sums`, of one value for each run. The core of a run is made of those runs
  // that lie in every window that ends in it, or just before it.
  enum Sum { kSquares, kFourths, kLargestSquare, kCoreSquares, kCoreFourths, kBound, kNSums };
  static constexpr int kLikeliest = 3;

  In x;
  StretchScales scales;
  Scratch sums;
  Scratch tails;  // two rows of n_run + 1 values for each scale
  Scratch rises;  // n_run values: the steepest rise on any scale, in the runs last worked out
  int n_window, n_run;
  int begin, end;  // the samples that are searched

  LANE Scratch row(int scale, Sum sum) const { return sums.row(scale * kNSums + sum); }
  LANE int n_core() const { return n_window / n_run - 1; }

  // The first sample with `share` of the steepest rise, or -1. The arrays hold one value for each run.
  LANE Index first_steep(float share, int n_stretch, Scratch bounds, IntScratch rivals, Scratch exact) const {
    for (int start = 0; start < end; start += n_stretch) sum_runs(start, least(n_stretch, end - start));
    const int first = begin / n_run, stop = (end + n_run - 1) / n_run;
    for (int run = first; run < stop; ++run) {
      Real highest = exact[run] = splat(0.f);
      for (int scale = 0; scale < scales.n_scales(); ++scale)
        highest = maximum(row(scale, kBound)[run] = bound(scale, run), highest);
      bounds[run] = highest;
    }
    // The most promising runs go first, to set the bar for the others, which follow in the order of time.
    Real steepest = splat(0.f);
    Index n_rivals = splat(0);
    for (int turn = -kLikeliest; turn <= 0 || any(n_rivals > turn); ++turn) {
      if (turn == 0) n_rivals = above(share * steepest, bounds, first, stop, rivals);
      const Index run = turn < 0 ? highest(bounds, first, stop) : where(n_rivals > turn, rivals[turn], -1);
      const Mask wanted = where(run < 0, 0.f, bounds.at(run)) > share * steepest;
      if (!any(wanted)) continue;
      const Real rise = work_out(run, wanted, share * steepest);
      bounds.put(run, splat(0.f), wanted), exact.put(run, rise, wanted);
      steepest = maximum(rise, steepest);
    }
    Index run = splat(0), onset = splat(-1);
    for (int i = stop - 1; i >= first; --i) run = where(exact[i] >= share * steepest, i, run);
    work_out(run, steepest > 0.f, splat(0.f));
    for (int i = n_run - 1; i >= 0; --i) onset = where(rises[i] >= share * steepest, run * n_run + i, onset);
    return where(steepest > 0.f, onset, -1);
  }

  LANE Index highest(In bounds, int first, int stop) const {
    Peak peak;
    for (int run = first; run < stop; ++run) peak.offer(bounds[run], run);
    return peak.index;
  }

  // Lists each lane's runs whose bound is above the bar, and returns how many there are.
  LANE Index above(Real bar, In bounds, int first, int stop, IntScratch list) const {
    Index n = splat(0);
    for (int run = first; run < stop; ++run) {
      const Mask is_above = bounds[run] > bar;
      if (!any(is_above)) continue;
      list.put(n, splat(run), is_above);
      n = where(is_above, n + 1, n);
    }
    return n;
  }

  // Of the n samples from `start`, which begins a run.
  LANE void sum_runs(int start, int n) const {
    const Scratch input = scales.input(n);
    const In trace = x;
    for (int i = 0, first = start - scales.n_lead(); i < input.n; ++i) input[i] = trace[greatest(first + i, 0)];
    scales.each(n, ~0u, [&](int scale, auto value) {
      for (int run = start / n_run, i = 0; i < n; ++run) {
        Real s2 = splat(0.f), s4 = s2, largest = s2;
        for (const int stop = least(i + n_run, n); i < stop; ++i) {
          const Real y = value(i), square = y * y;
          s2 += square, s4 = multiply_add(square, square, s4), largest = maximum(square, largest);
        }
        row(scale, kSquares)[run] = s2, row(scale, kFourths)[run] = s4, row(scale, kLargestSquare)[run] = largest;
      }
    });
  }

  // Let A2 and A4 be the sums that two consecutive windows share, and r = A4 / A2. Whatever leaves the window,
  // S4 / S2^2 rises by at most ((s - r) / (A2 + s))^2 when a square s enters it. That is highest at the largest
  // s or at 0. The last term is for the first window, which grows. The hundredths cover rounding.
  LANE Real bound(int scale, int run) const {
    const Scratch squares = row(scale, kSquares), fourths = row(scale, kFourths);
    const int core = greatest(run - n_core(), 0);
    Real least2 = splat(0.f), least4 = least2;
    for (int i = core; i < run; ++i) least2 += squares[i], least4 += fourths[i];
    row(scale, kCoreSquares)[run] = least2, row(scale, kCoreFourths)[run] = least4;
    Real most2 = least2 + squares[run], most4 = least4 + fourths[run];
    const int n_leaving = n_window % n_run ? 2 : 1;
    for (int i = greatest(core - n_leaving, 0); i < core; ++i) most2 += squares[i], most4 += fourths[i];
    const Real largest = row(scale, kLargestSquare)[run], unit = 1.f / least2, highest_kurtosis = most4 * unit * unit;
    const Real root = maximum((largest - least4 / most2) / (least2 + largest), highest_kurtosis);
    const Real rise = float(n_window) * root * root + highest_kurtosis * (run * n_run < n_window ? 1.f : 0.01f);
    return where(most4 > 0.f, where(least2 > 1e-18f, 1.01f * rise, infinity()), 0.f);
  }

  // Fills `rises` for one run in each wanted lane, from the scales whose bound is above the bar. Returns their
  // highest, and 0 in the other lanes.
  LANE Real work_out(Index run, Mask wanted, Real bar) const {
    const auto counts = [&](int scale) { return where(wanted, row(scale, kBound).at(run), 0.f) > bar; };
    unsigned chosen = 0;
    for (int scale = 0; scale < scales.n_scales(); ++scale) chosen |= unsigned(any(counts(scale))) << scale;
    const Index start = run * n_run;
    sum_tails(run, wanted, chosen);
    for (int i = 0; i < n_run; ++i) rises[i] = splat(0.f);
    read_window(x, start - scales.n_lead(), wanted, scales.input(n_run));
    scales.each(n_run, chosen, [&](int scale, auto value) {
      const Real weight = where(counts(scale), 1.f, 0.f);
      const Scratch tail2 = tails.row(2 * scale), tail4 = tails.row(2 * scale + 1);
      Real previous = kurtosis(start - 1, tail2[0], tail4[0]), s2 = splat(0.f), s4 = s2;
      for (int i = 0; i < n_run; ++i) {
        const Real y = value(i), square = y * y;
        s2 += square, s4 += square * square;
        const Real now = kurtosis(start + i, s2 + tail2[i + 1], s4 + tail4[i + 1]);
        rises[i] = maximum(weight * (now - previous), rises[i]);
        previous = now;
      }
    });
    Real highest = splat(0.f);
    for (int i = 0; i < n_run; ++i)
      highest = maximum(rises[i] = where(start + i < begin, 0.f, where(start + i < end, rises[i], 0.f)), highest);
    return highest;
  }

  // Element i of a scale's tails sums what lies ahead of the run in the window that ends at its sample i - 1.
  // The samples ahead of the core are added from the latest back, so that nothing is ever subtracted.
  LANE void sum_tails(Index run, Mask wanted, unsigned chosen) const {
    const int n = n_window - n_core() * n_run;
    const Index oldest = run * n_run - n_window;
    read_window(x, oldest - scales.n_lead(), wanted, scales.input(n));
    scales.each(n, chosen, [&](int scale, auto value) {
      const Scratch tail2 = tails.row(2 * scale), tail4 = tails.row(2 * scale + 1);
      Real s2 = where(wanted, row(scale, kCoreSquares).at(run), 0.f);
      Real s4 = where(wanted, row(scale, kCoreFourths).at(run), 0.f);
      for (int i = 0; i < n; ++i) {
        const Real y = value(i), square = where(oldest + i < 0, 0.f, y * y);
        if (i < n_run) tail2[i] = square;
        else s2 += square, s4 += square * square;
      }
      tail2[n_run] = s2, tail4[n_run] = s4;
      for (int i = n_run - 1; i >= 0; --i) tail4[i] = s4 += tail2[i] * tail2[i], tail2[i] = s2 += tail2[i];
    });
  }

  LANE Real kurtosis(Index t, Real s2, Real s4) const {
    return to_real(minimum(t, n_window - 1)) * s4 / multiply_add(s2, s2, 1e-37f);
  }
};
