#pragma once
#include "lanes.h"

// ZERO_RUN in ops/_gaps.py.
constexpr int kZeroRun = 32;
// A quick test for a rare case passes it on from this share of its limit, so that rounding hides none.
constexpr float kNearly = 0.99f;

// `zero` is what a stored zero reads as. Adding it back may round by one step of a float.
LANE Mask is_sentinel(Real x, Real zero) { return absolute(absolute(x - zero) - kSentinel) <= kSentinel / (1 << 23); }

// Whether a zero among samples from `low` to `high` can only be a dropout. FAR_FROM_ZERO in ops/_gaps.py.
constexpr float kFarFromZero = 4.f;
LANE Mask far_from_zero(Real low, Real high, Real zero) {
  return maximum(low - zero, zero - high) > kFarFromZero * (high - low);
}

// ops/_gaps.py gives the reasons for these.
constexpr float kRounding = 1.f / (1 << 21), kRoughFactor = 4.f;
constexpr int kBends = 16, kMostReversals = 4;

struct StraightRuns {
  int length, n_beside;
  float resolution, stored_rounding;
};

// From 2^22 on a float holds no fraction to speak of; below, adding 1.5 * 2^23 rounds it off.
LANE Mask is_whole(Real x) { return ((x + float(3 << 22)) - float(3 << 22) == x) | (absolute(x) >= float(1 << 22)); }

// How far sample t departs from the line between its neighbours, and how far rounding alone could take it.
struct Bend {
  Real size, step, rounding, tolerance;

  LANE Bend(In x, int t, Real zero, StraightRuns runs) {
    const Real before = x[t - 1], here = x[t], after = x[t + 1];
    step = after - here, size = absolute((before - here) + step);
    const Real largest = maximum(absolute(before), absolute(after));
    rounding = maximum(largest * kRounding, absolute(here - zero) * runs.stored_rounding);
    tolerance = maximum(rounding, where(is_whole(here) & is_whole(zero), 1.f, runs.resolution));
  }
  LANE Mask is_known() const { return is_finite(size); }
  LANE Mask is_straight() const { return (size <= tolerance) & is_known(); }
  LANE Mask is_rough() const { return size > kRoughFactor * tolerance; }
};

// The last kBends bends in one direction.
struct Roughness {
  Index flags = splat(0), n_rough = splat(0), n_known = splat(0);

  LANE void pass(Mask known, Mask rough) {
    n_rough += where(rough, 1, 0) - ((flags >> (kBends - 1)) & 1);
    flags = (flags & ((1 << (kBends - 1)) - 1)) * 2 + where(rough, 1, 0);
    n_known = where(known, n_known + 1, 0);
  }
  LANE Mask is_known() const { return n_known >= kBends; }
  LANE Mask is_smooth() const { return is_known() & (2 * n_rough < kBends); }
};

// Turns the straight runs that fill gaps into NaN, in the `suspect` lanes. Returns whether it may have found any.
LANE bool mark_straight_runs(Out x, Real zero, StraightRuns runs, Mask suspect, IntScratch marks) {
  // What the forward pass notes of each sample. The last two describe its run so far.
  constexpr int kKnown = 1, kRough = 2, kStraight = 4, kKnownBefore = 8, kMayBeFill = 16;
  const Mask never = splat(0) > 0;
  Roughness before, after;
  Index n_nonzero = splat(0), n_rises = n_nonzero, n_falls = n_nonzero;
  Mask straight = never, known_before = never, smooth_before = never, found = never;
  for (int t = 1; t < x.n - 1; ++t) {
    const Bend bend(x, t, zero, runs);
    const Mask opens = !straight;
    straight = bend.is_straight() & suspect;
    known_before = (opens & before.is_known()) | (!opens & known_before);
    smooth_before = (opens & before.is_smooth()) | (!opens & smooth_before);
    n_nonzero = where(straight, n_nonzero + where(x[t] == zero, 0, 1), 0);
    n_rises = where(straight, n_rises + where(bend.step > bend.rounding, 1, 0), 0);
    n_falls = where(straight, n_falls + where(-bend.step > bend.rounding, 1, 0), 0);
    const Mask may_be_fill = (n_nonzero >= runs.length) & (minimum(n_rises, n_falls) <= kMostReversals) & !smooth_before;
    marks[t] = where(bend.is_known(), kKnown, 0) + where(bend.is_rough(), kRough, 0) + where(straight, kStraight, 0) +
               where(known_before, kKnownBefore, 0) + where(may_be_fill, kMayBeFill, 0);
    before.pass(bend.is_known(), bend.is_rough());
    found = found | may_be_fill;
  }
  if (!any(found)) return false;
  Mask inside = never, is_fill = never;
  for (int t = x.n - 2; t >= 1; --t) {
    const Index mark = marks[t];
    const auto has = [&](int flag) { return (mark & flag) > 0; };
    const Mask ends_fill = has(kMayBeFill) & (has(kKnownBefore) | !after.is_smooth());
    is_fill = has(kStraight) & (is_fill | (!inside & ends_fill));
    inside = has(kStraight);
    after.pass(has(kKnown), has(kRough));
    if (!any(is_fill)) continue;
    for (int i = greatest(t - runs.n_beside, 0); i <= least(t + runs.n_beside, x.n - 1); ++i)
      x[i] = where(is_fill, not_a_number(), x[i]);
  }
  return true;
}

// Turns the stored zeros that stand for missing data into NaN: long runs, and all of them in lanes where
// `always` is set. `zero` is what a stored zero reads as. Lanes that are not `live` become 0.
LANE void mark_zeros(Out x, Real zero, Mask always, Mask live) {
  const Index shortest = where(always, 1, kZeroRun);
  Index length = splat(0);
  for (int t = 0; t < x.n; ++t) {
    length = where(live & (x[t] == zero), length + 1, 0);
    x[t] = where(length >= shortest, not_a_number(), where(live, x[t], 0.f));
    if (!any(length == kZeroRun)) continue;
    for (int i = 1; i < kZeroRun; ++i) x[t - i] = where(length == kZeroRun, not_a_number(), x[t - i]);
  }
}

// Walks through a gap in one direction, and reads to and fro in the valid samples just left behind.
struct Mirror {
  Index edge, n_valid = splat(0), span = splat(0), phase = splat(0);

  LANE explicit Mirror(int outside) : edge(splat(outside)) {}

  LANE void pass(int t, Mask valid, int n_mirror) {
    n_valid = where(valid, n_valid + 1, 0);
    span = where(valid, minimum(n_valid, n_mirror), span);
    edge = where(valid, t, edge);
    phase = where(valid, -1, where(phase + 1 >= 2 * span, 0, phase + 1));
  }
  LANE Index depth() const { return where(phase < span, phase, 2 * span - 1 - phase); }
};

// Fills each gap by fading from a mirror image of what precedes it to one of what follows. Filters and
// running sums then see neither a step nor a silence. Calls filled(t, mask) wherever it fills a sample.
template <class Filled>
LANE void fill_gaps(Out x, int n_mirror, IntScratch last_valid, Filled filled) {
  Mirror forward(-1), backward(x.n);
  for (int t = 0; t < x.n; ++t) {
    const Mask valid = is_finite(x[t]);
    forward.pass(t, valid, n_mirror);
    last_valid[t] = forward.edge;
    if (!any(!valid)) continue;
    x[t] = where(valid, x[t], where(forward.edge >= 0, x.at(forward.edge - forward.depth()), 0.f));
  }
  for (int t = x.n - 1; t >= 0; --t) {
    const Mask valid = last_valid[t] == t;
    backward.pass(t, valid, n_mirror);
    if (!any(!valid)) continue;
    const Mask has_after = backward.edge < x.n;
    const Real from_after = where(has_after, x.at(backward.edge + backward.depth()), 0.f);
    const Real progress = to_real(t - last_valid[t]) / to_real(backward.edge - last_valid[t]);
    const Real weight = where(last_valid[t] < 0, 1.f, where(has_after, progress, 0.f));
    x[t] = where(valid, x[t], x[t] + weight * (from_after - x[t]));
    filled(t, !valid);
  }
}
