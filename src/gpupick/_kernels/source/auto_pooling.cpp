// Band energies pooled across neighbouring traces. See pooling.py in pickers/_auto/.
#include "auto.h"

// Columns of `summary`.
constexpr int kMean = 0, kFluctuation = 1, kLive = 2;

LANE Real fluctuation(In logs, int lag) {
  Real sum = splat(0.f);
  for (int frame = lag; frame < logs.n; ++frame) sum += absolute(logs[frame] - logs[frame - lag]);
  return sum;
}

KERNEL(auto_logs, In energy, int lag, int n_rise, Scratch level, Out logs, Out summary, Out rise) {
  Real weights = splat(0.f);
  for (int frame = 0; frame < level.n; ++frame) level[frame] = splat(0.f);
  for (int channel = 0; channel < energy.n_rows; ++channel) {
    const In from = energy.row(channel);
    const Out row = logs.row(channel);
    Real sum = splat(0.f), loudest = sum;
    for (int frame = 0; frame < row.n; ++frame) {
      sum += row[frame] = logarithm(from[frame] + kSilence);
      loudest = maximum(from[frame], loudest);
    }
    const Real mean = sum / float(row.n), live = where(loudest > 0.f, 1.f, 0.f);
    const Real weight = live * band_weight(channel % kBands);
    for (int frame = 0; frame < row.n; ++frame) {
      row[frame] = (row[frame] - mean) * live;
      level[frame] += row[frame] * weight;
    }
    weights += weight;
    summary.row(channel)[kMean] = mean;
    summary.row(channel)[kFluctuation] = fluctuation(row, lag);
    summary.row(channel)[kLive] = live;
  }
  const Real share = ratio(splat(1.f / n_rise), weights);
  for (int frame = 0; frame < rise.n; ++frame) {
    Real sum = splat(0.f);
    for (int i = 0; i < n_rise; ++i)
      sum += level[least(frame + i, rise.n - 1)] - level[greatest(frame + i - n_rise, 0)];
    rise[frame] = sum * share;
  }
}

struct Neighbourhood {
  Table offsets, shifts;
  Scratch weights;  // (channel, tap): 1 where that trace exists and has that channel

  LANE Index lane(int tap) const { return this_lane() + int(offsets[tap]); }

  LANE Real present(int tap) const {
    Real any_channel = splat(0.f);
    for (int channel = 0; channel < weights.n_rows; ++channel)
      any_channel = maximum(weights.row(channel)[tap], any_channel);
    return any_channel;
  }

  // The moveout along which the rises from `first` on stack to the sharpest peaks.
  LANE Index best_moveout(Pool rises, int first, float most_rise, Scratch window, Scratch stacks) const {
    const int n_spare = (window.n - stacks.n) / 2;
    for (int i = 0; i < stacks.n_rows * stacks.n; ++i) stacks[i] = splat(0.f);
    for (int tap = 0; tap < offsets.n; ++tap) {
      rises.read(lane(tap), splat(0), splat(first - n_spare), window);
      const Real weight = present(tap);
      for (int i = 0; i < window.n; ++i) window[i] = maximum(minimum(window[i], most_rise), -most_rise) * weight;
      for (int moveout = 0; moveout < stacks.n_rows; ++moveout) {
        const In lagged = window.part(n_spare + int(shifts[moveout * offsets.n + tap]), stacks.n);
        const Out stack = stacks.row(moveout);
        for (int i = 0; i < stack.n; ++i) stack[i] += lagged[i];
      }
    }
    Peak best;
    for (int moveout = 0; moveout < stacks.n_rows; ++moveout) {
      Real merit = splat(0.f);
      for (int i = 0; i < stacks.n; ++i) {
        const Real height = maximum(stacks.row(moveout)[i], 0.f), square = height * height;
        merit += square * square;
      }
      best.offer(merit, moveout);
    }
    return maximum(best.index, 0);
  }
};

KERNEL(auto_pool, Pool logs, Pool summary, Pool rises, int n_traces, Table offsets, Table shifts, int n_stretch,
       float most_rise, int lag, float most_stretch, float knee, Scratch weights, Scratch window, Scratch stacks,
       Out energy, Out rise, Out accord, Out level) {
  const Neighbourhood near{offsets, shifts, weights};
  Real n_present = splat(0.f);
  for (int tap = 0; tap < offsets.n; ++tap) {
    const Index trace = this_lane() % n_traces + int(offsets[tap]);
    for (int channel = 0; channel < energy.n_rows; ++channel)
      weights.row(channel)[tap] =
          where((trace >= 0) & (trace < n_traces), summary.at(near.lane(tap), splat(channel), splat(kLive)), 0.f);
    n_present += near.present(tap);
  }

  for (int start = 0; start < rise.n; start += n_stretch) {
    const Index moveout = near.best_moveout(rises, start - (stacks.n - n_stretch) / 2, most_rise, window, stacks);
    const Scratch theirs = window.part(0, least(n_stretch, rise.n - start));
    for (int i = start; i < start + theirs.n; ++i) {
      rise[i] = accord[i] = splat(0.f);
      for (int channel = 0; channel < energy.n_rows; ++channel) energy.row(channel)[i] = splat(0.f);
    }
    for (int tap = 0; tap < offsets.n; ++tap) {
      const Index lane = near.lane(tap), from = start + to_index(shifts.at(moveout * offsets.n + tap));
      for (int channel = 0; channel < energy.n_rows; ++channel) {
        logs.read(lane, splat(channel), from, theirs);
        const Real weight = weights.row(channel)[tap];
        const Out total = energy.row(channel).part(start, theirs.n);
        for (int i = 0; i < theirs.n; ++i) total[i] = multiply_add(theirs[i], weight, total[i]);
      }
      rises.read(lane, splat(0), from, theirs);
      const Real weight = near.present(tap);
      for (int i = 0; i < theirs.n; ++i) {
        rise[start + i] = multiply_add(theirs[i], weight, rise[start + i]);
        accord[start + i] = multiply_add(theirs[i] * theirs[i], weight, accord[start + i]);
      }
    }
  }

  for (int frame = 0; frame < rise.n; ++frame) {
    accord[frame] = ratio(rise[frame], square_root(n_present * accord[frame]));
    rise[frame] = ratio(rise[frame], n_present);
    level[frame] = splat(kSilence);
  }
  for (int channel = 0; channel < energy.n_rows; ++channel) {
    Real count = splat(0.f), means = count, usual = count;
    for (int tap = 0; tap < offsets.n; ++tap) {
      const Real weight = weights.row(channel)[tap];
      count += weight;
      means += weight * summary.at(near.lane(tap), splat(channel), splat(kMean));
      usual += weight * summary.at(near.lane(tap), splat(channel), splat(kFluctuation));
    }
    const Out row = energy.row(channel);
    const Real share = ratio(splat(1.f), count), live = summary.at(this_lane(), splat(channel), splat(kLive));
    const Real extra = maximum(minimum(ratio(usual, fluctuation(row, lag)), most_stretch), 1.f) - 1.f;
    for (int frame = 0; frame < row.n; ++frame) {
      const Real mean = row[frame] * share;
      row[frame] = exponential(mean + extra * mean / (1.f + absolute(mean) * (1.f / knee)) + means * share) * live;
      level[frame] += row[frame];
    }
  }
  Real peak = -infinity();
  for (int frame = 0; frame < level.n; ++frame) peak = maximum(level[frame] = logarithm(level[frame]), peak);
  for (int frame = 0; frame < level.n; ++frame) level[frame] -= peak;
}
