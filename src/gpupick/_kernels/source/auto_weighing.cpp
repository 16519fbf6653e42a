// What the neighbourhood says of each candidate and each onset. See weighing.py and wavefront.py in pickers/_station/.
#include "auto.h"

// In the order of RAMPS in weighing.py.
enum Ramp { kWidespread, kUnanimous, kPlain, kSeen, kBelongs, kStrong, kPreceded, kSharp, kPrecise };

LANE Real ramp(Table ramps, Ramp which, Real x) {
  const float zero = ramps[2 * which], one = ramps[2 * which + 1];
  return minimum(maximum((x - zero) / (one - zero), 0.f), 1.f);
}

LANE Real near_peak(Pool curve, Index lane, Index frame, int first = -1, int stop = 4) {
  Real peak = -infinity();
  for (int i = first; i < stop; ++i) peak = maximum(curve.at(lane, splat(0), frame + i), peak);
  return peak;
}

KERNEL(auto_weigh, In verdict, Pool rise, Pool accord, Pool own_rise, Pool level, Table ramps, float plain_odds,
       float inferred, int n_after, int one_event, Out weighed) {
  const Index lane = to_index(verdict[kLane]), frame = to_index(verdict[kFrame]);
  const Real agreed = near_peak(accord, lane, frame), seen = ramp(ramps, kSeen, near_peak(own_rise, lane, frame));
  const Real extra =
      (plain_odds - 1.f) * ramp(ramps, kPlain, near_peak(rise, lane, frame)) * ramp(ramps, kUnanimous, agreed);
  Real factor = (1.f + extra) / (1.f + extra * (verdict[kChanceOfP] + verdict[kChanceOfS]));
  factor *= ramp(ramps, kWidespread, agreed) * (inferred + (1.f - inferred) * seen);
  if (one_event) factor *= ramp(ramps, kBelongs, near_peak(level, lane, frame, 0, n_after));
  for (int column = 0; column < verdict.n; ++column) weighed[column] = verdict[column];
  weighed[kChanceOfP] *= factor;
  weighed[kChanceOfS] *= factor;
}

KERNEL(auto_lone_s, Pool verdicts, Pool level, Table ramps, int n_after, int n_most, float nearest, float reach,
       Out weighed) {
  for (int column = 0; column < weighed.n; ++column) weighed[column] = entry(verdicts, this_lane(), column);
  const Index lane = to_index(weighed[kLane]), frame = to_index(weighed[kFrame]);
  const Real leap = near_peak(level, lane, frame, 0, n_after) - near_peak(level, lane, frame, -2 * n_after, -n_after);
  const Real strong = ramp(ramps, kStrong, leap);
  if (!any(strong > 0.f)) return;
  Real earlier = splat(0.f);
  each_neighbour(verdicts, -1, n_most, reach, [&](Index other, Real lag, Mask counts) {
    const Real chance = entry(verdicts, other, kChanceOfP) + entry(verdicts, other, kChanceOfS);
    earlier = maximum(where(counts & (lag > nearest), chance, 0.f), earlier);
  });
  const Real moved = weighed[kChanceOfS] * strong * (1.f - ramp(ramps, kPreceded, earlier));
  weighed[kChanceOfP] += moved;
  weighed[kChanceOfS] -= moved;
}

// A Pool holds floats; these hold the bits of integers.
LANE Index whole(Pool column, Index row) { return bits(entry(column, row, 0)); }

// The first row whose lane is at least `wanted`.
LANE Index first_row(Pool lanes, Index wanted) {
  Index low = splat(0);
  for (int n = lanes.n_lanes; n > 1; n -= n / 2) low = where(whole(lanes, low + n / 2) < wanted, low + n / 2, low);
  return where(whole(lanes, low) < wanted, low + 1, low);
}

// The value at the middle voter of the line through `lags`. `_robust_line` in wavefront.py.
LANE Real robust_line(Table voters, In lags, In scatters, In priors, Table tolerances) {
  Real level = splat(0.f), slope = level;
  for (int round = 0; round < tolerances.n; ++round) {
    Real sum = splat(0.f), x = sum, y = sum, xx = sum, xy = sum;
    for (int i = 0; i < voters.n; ++i) {
      const Real off = (lags[i] - level - slope * voters[i]) / (tolerances[round] * scatters[i]);
      const Real weight = priors[i] / (1.f + off * off), moment = weight * voters[i];
      sum += weight, x += moment, y += weight * lags[i], xx += moment * voters[i], xy += moment * lags[i];
    }
    const Real share = ratio(splat(1.f), sum), centre = x * share, mean = y * share;
    slope = (xy * share - centre * mean) / (maximum(xx * share - centre * centre, 0.f) + 1e-3f);
    level = mean - slope * centre;
  }
  return level;
}

// A lane is one onset.
KERNEL(auto_wavefront, Pool lanes, Pool samples, Pool phases, Pool uncertainties, Pool own_rise, int n_traces,
       int n_frame, float rate, Table voters, Table reach, Table tolerances, Table ramps, Scratch votes,
       IntOut moved, Out widened) {
  const Index own = this_lane(), lane = whole(lanes, own), sample = whole(samples, own), phase = whole(phases, own);
  const Scratch lags = votes.row(0), scatters = votes.row(1), priors = votes.row(2);
  for (int i = 0; i < voters.n; ++i) {
    const Index wanted = lane + int(voters[i]), trace = lane % n_traces + int(voters[i]);
    Index nearest = own;
    Real lag = infinity();
    for (Index row = first_row(lanes, wanted);; row += 1) {
      const Mask inside = (row < lanes.n_lanes) & (whole(lanes, row) == wanted);
      if (!any(inside)) break;
      const Index theirs = whole(samples, row);
      const Real apart = to_real(theirs - sample);
      const Mask closer = inside & (theirs >= 0) & (whole(phases, row) == phase) & (absolute(apart) < absolute(lag));
      nearest = where(closer, row, nearest);
      lag = where(closer, apart, lag);
    }
    const Mask present = (absolute(lag) <= reach[i]) & (trace >= 0) & (trace < n_traces);
    const float nearness = voters[voters.n - 1] + voters[1] - voters[0] - (voters[i] < 0 ? -voters[i] : voters[i]);
    lags[i] = where(present, lag, 0.f);
    scatters[i] = entry(uncertainties, nearest, 0) * rate;
    priors[i] = where(present, nearness / (scatters[i] * scatters[i]), 0.f);
  }
  const Real uncertainty = entry(uncertainties, own, 0), rise = near_peak(own_rise, lane, maximum(sample, 0) / n_frame);
  const Real trust = ramp(ramps, kSharp, rise) * ramp(ramps, kPrecise, uncertainty * (rate / n_frame));
  const Real move = (1.f - trust) * robust_line(voters, lags, scatters, priors, tolerances);
  const Index step = to_index(move + where(move < 0.f, -0.5f, 0.5f));
  moved[0] = where(sample < 0, -1, maximum(sample + step, 0));
  widened[0] = (uncertainty + absolute(move) * (0.5f / rate)) * (2.f - ramp(ramps, kSeen, rise));
}
