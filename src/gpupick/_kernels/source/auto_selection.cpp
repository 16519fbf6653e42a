// From verdicts on candidates to guesses. See pickers/_station/selection.py.
#include "auto.h"

LANE Real chance_of(Pool verdicts, Index row, Index phase) {
  return verdicts.at(row, splat(0), kChanceOfP + phase);
}

// A negative row gives a negative score.
LANE void write_guess(Pool verdicts, Index row, Index phase, float same, int n_most, Out guess) {
  const Real lane = entry(verdicts, row, kLane), frame = entry(verdicts, row, kFrame);
  Real score = splat(0.f);
  for (int step = -n_most; step <= n_most; ++step) {
    const Index other = row + step;
    const Mask near = (entry(verdicts, other, kLane) == lane) & (absolute(entry(verdicts, other, kFrame) - frame) <= same);
    score += where(near & (other >= 0) & (other < verdicts.n_lanes), chance_of(verdicts, other, phase), 0.f);
  }
  guess[kLane] = lane, guess[kFrame] = frame + entry(verdicts, row, kShift);
  guess[kSpread] = entry(verdicts, row, kSpread), guess[kPhase] = to_real(phase);
  guess[kScore] = where(row >= 0, minimum(score, 1.f), -1.f);
}

// A lane is one candidate.
KERNEL(auto_standouts, Pool verdicts, int n_most, int n_same, float same, float p_reach, float s_reach,
       int n_heard, float heard_reach, float threshold, Out guess, IntOut kept) {
  const Index own = this_lane();
  const Index phase = where(entry(verdicts, own, kChanceOfS) > entry(verdicts, own, kChanceOfP), 1, 0);
  const Real chance = chance_of(verdicts, own, phase), reach = where(phase > 0, s_reach, p_reach);
  write_guess(verdicts, own, phase, same, n_same, guess);
  if (any((phase > 0) & (guess[kScore] >= threshold))) {
    Real support = splat(0.f);
    each_neighbour(verdicts, -1, n_heard, heard_reach, [&](Index other, Real, Mask counts) {
      support = maximum(where(counts, 2.f * entry(verdicts, other, kChanceOfP), 0.f), support);
    });
    const Real alone = guess[kScore] * guess[kScore];
    guess[kScore] *= where(phase > 0, alone + (1.f - alone) * minimum(support, 1.f), 1.f);
  }
  Mask stands = guess[kScore] >= threshold;
  for (int side = 0; side < 2 && any(stands); ++side)
    each_neighbour(verdicts, 2 * side - 1, n_most, s_reach, [&](Index other, Real lag, Mask counts) {
      const Real rival = chance_of(verdicts, other, phase);
      stands &= !(counts & (lag <= reach) & (side ? rival > chance : rival >= chance));
    });
  kept[0] = where(stands, 1, 0);
}

// The first row whose lane is not before `lane`.
LANE Index first_row(Pool verdicts, Index lane) {
  Index row = splat(0);
  for (int step = 1 << 30; step > 0; step /= 2) {
    if (step > verdicts.n_lanes) continue;
    const Index last = row + (step - 1);
    row = where((last < verdicts.n_lanes) & (entry(verdicts, last, kLane) < to_real(lane)), row + step, row);
  }
  return row;
}

// A lane is one trace. `open` is the merit of the best P so far, and `best` that of the best event.
KERNEL(auto_pair, Pool verdicts, Pool levels, int n_same, float same, float no_s, float per_frame, float per_p,
       float per_level, Out guesses) {
  const Index end = first_row(verdicts, this_lane() + 1);
  Real open = splat(-1e30f), best = open, previous = splat(0.f);
  Index open_p = splat(-1), best_p = open_p, best_s = open_p;
  const auto offer = [&](Mask counts, Real merit, Index p, Index s) {
    const Mask better = counts & (merit > best);
    best = where(better, merit, best), best_p = where(better, p, best_p), best_s = where(better, s, best_s);
  };
  for (Index row = first_row(verdicts, this_lane()); any(row < end); row += 1) {
    const Real p = entry(verdicts, row, kChanceOfP), frame = entry(verdicts, row, kFrame);
    Real level = splat(0.f);
    for (int channel = 0; channel < levels.n; ++channel) level += entry(levels, row, channel);
    const Real as_p = logarithm(p + 1e-6f) + per_level * level;
    open -= per_frame * (frame - previous);
    offer((row < end) & (open_p >= 0), open + logarithm(entry(verdicts, row, kChanceOfS) + no_s), open_p, row);
    offer(row < end, as_p + logarithm(splat(0.5f * no_s)), row, splat(-1));
    open -= per_p * p;
    open_p = where(as_p > open, row, open_p);
    open = maximum(as_p, open);
    previous = frame;
  }
  write_guess(verdicts, best_p, splat(0), same, n_same, guesses.row(0));
  write_guess(verdicts, best_s, splat(1), same, n_same, guesses.row(1));
  // An empty guess keeps its lane too, so that the table stays in order.
  guesses.row(0)[kLane] = guesses.row(1)[kLane] = to_real(this_lane());
}
