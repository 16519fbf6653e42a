// Band energies pooled across neighbouring traces. See pooling.py in pickers/_station/.
#include "auto.h"
#include "stack.h"

// Columns of `summary`.
constexpr int kMean = 0, kFluctuation = 1, kLive = 2;
// Rows of `rises`.
constexpr int kRise = 0, kSquared = 1, kClipped = 2;

LANE Real fluctuation(In logs, int lag) {
  Real sum = splat(0.f);
  for (int frame = lag; frame < logs.n; ++frame) sum += absolute(logs[frame] - logs[frame - lag]);
  return sum;
}

KERNEL(auto_logs, StreamIn energy, int lag, int n_rise, float most_rise, Scratch row, Scratch level,
       StreamOut logs, Out summary, StreamOut rises) {
  Real weights = splat(0.f);
  for (int frame = 0; frame < level.n; ++frame) level[frame] = splat(0.f);
  for (int channel = 0; channel < energy.n_rows; ++channel) {
    Real sum = splat(0.f), loudest = sum;
    each_sample(energy, channel, [&](int frame, Real value) {
      sum += row[frame] = logarithm(value + kSilence);
      loudest = maximum(value, loudest);
    });
    const Real mean = sum / float(row.n), live = where(loudest > 0.f, 1.f, 0.f);
    const Real weight = live * band_weight(channel % kBands);
    fill_row(logs, channel, [&](int frame) {
      const Real centred = (row[frame] - mean) * live;
      level[frame] += centred * weight;
      return centred;
    });
    weights += weight;
    summary.row(channel)[kMean] = mean;
    summary.row(channel)[kFluctuation] = fluctuation(row, lag);
    summary.row(channel)[kLive] = live;
  }
  const Real share = ratio(splat(1.f / n_rise), weights);
  fill_row(rises, kRise, [&](int frame) {
    Real sum = splat(0.f);
    for (int i = 0; i < n_rise; ++i)
      sum += level[least(frame + i, row.n - 1)] - level[greatest(frame + i - n_rise, 0)];
    return row[frame] = sum * share;
  });
  fill_row(rises, kSquared, [&](int frame) { return row[frame] * row[frame]; });
  fill_row(rises, kClipped, [&](int frame) { return maximum(minimum(row[frame], most_rise), -most_rise); });
}

// The moveout along which the rises from `first` on stack to the sharpest peaks. Overwrites the taps' starts.
LANE Index best_moveout(Pool rises, Taps taps, Table shifts, int first, Scratch window) {
  const int n_taps = taps.lanes.n;
  Peak best;
  for (int moveout = 0; moveout * n_taps < shifts.n; ++moveout) {
    for (int tap = 0; tap < n_taps; ++tap) taps.starts[tap] = splat(first + int(shifts[moveout * n_taps + tap]));
    stack(rises, kClipped, taps, window, moveout == 0);
    Real merit = splat(0.f);
    for (int i = 0; i < window.n; ++i) {
      const Real height = maximum(window[i], 0.f), square = height * height;
      merit += square * square;
    }
    best.offer(merit, moveout);
  }
  return maximum(best.index, 0);
}

KERNEL(auto_pool, Pool logs, Pool summary, Pool rises, int n_traces, Table offsets, Table shifts, int n_stretch,
       int lag, float most_stretch, float knee, IntScratch lanes, IntScratch starts, Scratch weights,
       Scratch present, Scratch window, Scratch total, Scratch sum, StreamOut energy, StreamOut rise,
       StreamOut accord, StreamOut level) {
  Real n_present = splat(0.f);
  for (int tap = 0; tap < offsets.n; ++tap) {
    const Index trace = this_lane() % n_traces + int(offsets[tap]);
    lanes[tap] = this_lane() + int(offsets[tap]);
    present[tap] = splat(0.f);
    for (int channel = 0; channel < energy.n_rows; ++channel) {
      const Real live = summary.at(lanes[tap], splat(channel), splat(kLive));
      weights.row(channel)[tap] = where((trace >= 0) & (trace < n_traces), live, 0.f);
      present[tap] = maximum(weights.row(channel)[tap], present[tap]);
    }
    n_present += present[tap];
  }
  for (int stretch = 0; stretch < starts.n_rows; ++stretch) {
    const Taps taps{lanes, starts.row(stretch), present};
    const int start = stretch * n_stretch;
    const Index moveout = best_moveout(rises, taps, shifts, start - (window.n - n_stretch) / 2, window);
    for (int tap = 0; tap < lanes.n; ++tap) taps.starts[tap] = start + to_index(shifts.at(moveout * lanes.n + tap));
  }
  const auto pooled = [&](Pool x, int row, Scratch row_weights, Out result) {
    for (int stretch = 0, start = 0; start < result.n; ++stretch, start += n_stretch)
      stack(x, row, {lanes, starts.row(stretch), row_weights}, result.part(start, least(n_stretch, result.n - start)));
  };

  pooled(rises, kRise, present, total);
  pooled(rises, kSquared, present, sum);
  fill_row(accord, 0, [&](int frame) { return ratio(total[frame], square_root(n_present * sum[frame])); });
  fill_row(rise, 0, [&](int frame) { return ratio(total[frame], n_present); });

  for (int channel = 0; channel < energy.n_rows; ++channel) {
    const Scratch counts = weights.row(channel);
    pooled(logs, channel, counts, total);
    Real count = splat(0.f), means = count, usual = count;
    for (int tap = 0; tap < offsets.n; ++tap) {
      count += counts[tap];
      means += counts[tap] * summary.at(lanes[tap], splat(channel), splat(kMean));
      usual += counts[tap] * summary.at(lanes[tap], splat(channel), splat(kFluctuation));
    }
    const Real share = ratio(splat(1.f), count), live = summary.at(this_lane(), splat(channel), splat(kLive));
    const Real extra = maximum(minimum(ratio(usual, fluctuation(total, lag)), most_stretch), 1.f) - 1.f;
    fill_row(energy, channel, [&](int frame) {
      const Real mean = total[frame] * share, stretched = mean + extra * mean / (1.f + absolute(mean) * (1.f / knee));
      const Real value = exponential(stretched + means * share) * live;
      sum[frame] = value + (channel ? sum[frame] : splat(kSilence));
      return value;
    });
  }
  Real peak = splat(0.f);
  for (int frame = 0; frame < sum.n; ++frame) peak = maximum(sum[frame], peak);
  fill_row(level, 0, [&](int frame) { return logarithm(sum[frame]) - logarithm(peak); });
}
