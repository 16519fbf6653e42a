// From scored candidates to detections. See pickers/_station/selection.py.
#include "auto.h"

LANE Real entry(Pool table, Index row, int column) { return table.at(row, splat(0), splat(column)); }

LANE Real probability_of(Pool scored, Index row, Index phase) {
  return scored.at(row, splat(0), kPProbability + phase);
}

// Calls use(other, near) for up to `n_most` rows on one side of `row`. `near` holds where the other is of the
// same trace and within `reach` frames.
template <class Use>
LANE void each_neighbour(Pool scored, Index row, int direction, int n_most, Real reach, Use use) {
  const Real lane = entry(scored, row, kLane), frame = entry(scored, row, kFrame);
  for (int step = 1; step <= n_most; ++step) {
    const Index other = row + direction * step;
    const Mask exists = (other >= 0) & (other < scored.n_lanes) & (entry(scored, other, kLane) == lane);
    const Mask near = exists & (absolute(entry(scored, other, kFrame) - frame) <= reach);
    if (!any(near)) break;
    use(other, near);
  }
}

// The constants of the same names in selection.py.
struct Rules {
  float same_frames, same_spreads;
  int n_neighbours;
  float likely, least_s_minus_p, ample_room, p_odds, s_odds;
};

// A negative row gives a negative score.
LANE void write_detection(Pool scored, Index row, Index phase, Rules rules, Out detection) {
  const auto onset_of = [&](Index any_row) { return entry(scored, any_row, kFrame) + entry(scored, any_row, kShift); };
  const Real spread = entry(scored, row, kSpread), same = maximum(rules.same_spreads * spread, rules.same_frames);
  const Real onset = onset_of(row);
  Real score = probability_of(scored, row, phase), room = splat(rules.ample_room);
  for (int direction = -1; direction <= 1; direction += 2)
    each_neighbour(scored, row, direction, rules.n_neighbours, same, [&](Index other, Mask near) {
      score += where(near, probability_of(scored, other, phase), 0.f);
      const Mask faces = phase == (direction < 0 ? 1 : 0);
      const Mask bounds = near & faces & (probability_of(scored, other, 1 - phase) > rules.likely);
      room = where(bounds, minimum(absolute(onset_of(other) - onset) - rules.least_s_minus_p, room), room);
    });
  detection[kLane] = entry(scored, row, kLane), detection[kFrame] = onset, detection[kSpread] = spread;
  detection[kPhase] = to_real(phase), detection[kRoom] = maximum(room, 1.f);
  score = minimum(score, 1.f);
  const Real odds = where(phase > 0, splat(rules.s_odds), splat(rules.p_odds));
  detection[kScore] = where(row >= 0, odds * score / (odds * score + (1.f - score)), -1.f);
}

// A lane is one candidate.
KERNEL(auto_every_arrival, Pool scored, float same_frames, float same_spreads, int n_neighbours, float likely,
       float least_s_minus_p, float ample_room, float p_odds, float s_odds, float p_apart, float s_apart,
       float threshold, Out detection, IntOut kept) {
  const Rules rules{same_frames, same_spreads, n_neighbours, likely, least_s_minus_p, ample_room, p_odds, s_odds};
  const Index row = this_lane();
  const Index phase = where(entry(scored, row, kSProbability) > entry(scored, row, kPProbability), 1, 0);
  write_detection(scored, row, phase, rules, detection);
  const Real probability = probability_of(scored, row, phase);
  const Real apart = maximum(where(phase > 0, s_apart, p_apart), 2 * same_spreads * detection[kSpread]);
  Mask stands = detection[kScore] >= threshold;
  for (int direction = -1; direction <= 1 && any(stands); direction += 2)
    each_neighbour(scored, row, direction, n_neighbours, apart, [&](Index other, Mask near) {
      const Real rival = probability_of(scored, other, phase);
      stands &= !(near & (direction > 0 ? rival > probability : rival >= probability));
    });
  kept[0] = where(stands, 1, 0);
}

// The first row whose lane is not before `lane`.
LANE Index first_row(Pool scored, Index lane) {
  Index row = splat(0);
  for (int step = 1 << 30; step > 0; step /= 2) {
    if (step > scored.n_lanes) continue;
    const Index last = row + (step - 1);
    row = where((last < scored.n_lanes) & (entry(scored, last, kLane) < to_real(lane)), row + step, row);
  }
  return row;
}

// A lane is one trace. `open` is the merit of the best P so far, and `best` that of the best event.
KERNEL(auto_best_pair, Pool scored, float same_frames, float same_spreads, int n_neighbours, float likely,
       float least_s_minus_p, float ample_room, float p_odds, float s_odds, float no_s, float per_frame,
       float per_p, float per_level, Out detections) {
  const Rules rules{same_frames, same_spreads, n_neighbours, likely, least_s_minus_p, ample_room, p_odds, s_odds};
  const Index end = first_row(scored, this_lane() + 1);
  Real open = splat(-1e30f), best = open, previous = splat(0.f);
  Index open_p = splat(-1), best_p = open_p, best_s = open_p;
  const auto offer = [&](Mask counts, Real merit, Index p, Index s) {
    const Mask better = counts & (merit > best);
    best = where(better, merit, best), best_p = where(better, p, best_p), best_s = where(better, s, best_s);
  };
  for (Index row = first_row(scored, this_lane()); any(row < end); row += 1) {
    const Real p = entry(scored, row, kPProbability), frame = entry(scored, row, kFrame);
    const Real as_p = logarithm(p + 1e-6f) + per_level * entry(scored, row, kLevel);
    open -= per_frame * (frame - previous);
    offer((row < end) & (open_p >= 0), open + logarithm(entry(scored, row, kSProbability) + no_s), open_p, row);
    offer(row < end, as_p + logarithm(splat(0.5f * no_s)), row, splat(-1));
    open -= per_p * p;
    open_p = where(as_p > open, row, open_p);
    open = maximum(as_p, open);
    previous = frame;
  }
  write_detection(scored, best_p, splat(0), rules, detections.row(0));
  write_detection(scored, best_s, splat(1), rules, detections.row(1));
  // A row without a pick keeps its lane too, so that the table stays in order.
  detections.row(0)[kLane] = detections.row(1)[kLane] = to_real(this_lane());
}
