// First breaks on shot gathers. The array versions, with the reasons, are in pickers/_shots/.
#include "lanes.h"

KERNEL(shots_likelihood, In x, int hop, int n_period, int n_quiet, Table lengths, float floor, float over_quietest,
       float saturation, float of_noise, Scratch total, Scratch rise, Out likelihood) {
  const int n_frames = likelihood.n;
  total[0] = splat(0.f);
  for (int frame = 0; frame < n_frames; ++frame) {
    Real energy = splat(0.f);
    for (int t = frame * hop; t < (frame + 1) * hop; ++t) energy += x[t] * x[t];
    total[frame + 1] = total[frame] + energy;
  }
  Real peak = splat(0.f), quietest = infinity();
  const auto mean_until = [&](int frame, int n) { return (total[frame] - total[frame - n]) * (1.f / n); };
  for (int frame = n_period; frame <= n_frames; ++frame) peak = maximum(mean_until(frame, n_period), peak);
  for (int frame = n_quiet; frame <= n_frames; ++frame) quietest = minimum(mean_until(frame, n_quiet), quietest);
  const Real noise = minimum(mean_until(n_period, n_period), over_quietest * quietest);
  const Real least_energy = floor * peak + 1e-30f;
  Real earlier = splat(0.f);
  for (int frame = 0; frame < n_frames; ++frame) {
    const Real so_far = (total[frame] + noise * (0.25f * n_period)) * (1.f / (frame + 0.25f * n_period));
    Real product = splat(1.f);
    for (int k = 0; k < lengths.n; ++k) {
      const int n = int(lengths[k]);
      const Real after = (total[least(frame + n, n_frames)] - total[frame]) * (1.f / n);
      const Real recorded = total[frame] - total[greatest(frame - 2 * n, 0)];
      const Real before = (recorded + noise * float(greatest(2 * n - frame, 0))) * (0.5f / n);
      product = product * ((after + least_energy) / ((before + so_far) * 0.5f + least_energy));
    }
    const Real mean = logarithm(maximum(product, 1.f)) * (1.f / lengths.n);
    rise[frame] = mean / (1.f + mean * (1.f / saturation));
    if (frame >= n_period) earlier = maximum(rise[frame - n_period], earlier);
    likelihood[frame] = maximum(rise[frame] - maximum(earlier - of_noise, 0.f), 0.f);
  }
}

// One lane is one branch. Scores and costs are whole numbers, so no sum is rounded.
KERNEL(shots_path, Pool likelihood, IntIn branch, In later, In earlier, float highest, float per_quantum,
       Scratch gain, Scratch scores, IntOut path) {
  Real best = splat(0.f);
  for (int step = 0; step < path.n; ++step) {
    const Scratch score = scores.row(step), last = scores.row(greatest(step - 1, 0));
    likelihood.read(maximum(branch[step], 0), splat(0), splat(0), gain);
    Real reached = best - highest;
    for (int t = 0; t < score.n; ++t)
      score[t] = reached = step ? maximum(maximum(reached - later[step], best - highest), last[t]) : splat(0.f);
    best = reached = splat(0.f);
    for (int t = score.n - 1; t >= 0; --t) {
      reached = maximum(reached - earlier[step], score[t]);
      score[t] = reached + where(branch[step] >= 0, to_real(to_index(gain[t] * per_quantum)), 0.f);
      best = maximum(score[t], best);
    }
  }
  for (int step = path.n - 1; step >= 0; --step) {
    const int next = least(step + 1, path.n - 1);
    const Real target = step < next ? to_real(path[next]) : splat(0.f), most = splat(step < next ? highest : 0.f);
    const Scratch score = scores.row(step);
    Peak peak;
    peak.value = -infinity();
    for (int t = 0; t < score.n; ++t) {
      const Real lag = target - float(t);
      peak.offer(score[t] - minimum(maximum(later[next] * lag, -earlier[next] * lag), most), t);
    }
    path[step] = peak.index;
  }
}

KERNEL(shots_autocorrelation, In x, Table lags, Out correlation) {
  Real sum = splat(0.f);
  for (int t = 0; t < x.n; ++t) sum += x[t];
  const Real mean = sum / float(x.n);
  const auto product = [&](int lag) {
    Real total = splat(0.f);
    for (int t = lag; t < x.n; ++t) total = multiply_add(x[t] - mean, x[t - lag] - mean, total);
    return total;
  };
  const Real power = product(0) + 1e-30f;
  for (int k = 0; k < lags.n; ++k) correlation[k] = product(int(lags[k])) / power;
}

KERNEL(shots_beam, Pool wavelets, Pool noise, In own, IntIn neighbours, int first, int n_period, float if_reversed,
       float per_period, float least_match, Scratch other, Out beam, IntOut lags, Out weights) {
  Real own_power = splat(1e-20f);
  for (int t = 0; t < own.n; ++t) own_power = multiply_add(own[t], own[t], own_power);
  for (int t = 0; t < beam.n; ++t) beam[t] = splat(0.f);
  for (int k = 0; k < neighbours.n; ++k) {
    const Index lane = maximum(neighbours[k], 0);
    wavelets.read(lane, splat(0), splat(0), other);
    Real best = -infinity(), match = splat(0.f);
    Index best_lag = splat(0);
    for (int lag = -n_period; lag <= n_period; ++lag) {
      Real product = splat(0.f), power = splat(1e-20f);
      for (int t = 0; t < own.n; ++t) {
        const Real value = other[first + lag + t];
        product = multiply_add(own[t], value, product), power = multiply_add(value, value, power);
      }
      const Real correlation = product / (square_root(own_power) * square_root(power));
      const Real merit = maximum(correlation, -if_reversed * correlation) - per_period * greatest(lag, -lag) / n_period;
      match = where(merit > best, correlation, match), best_lag = where(merit > best, lag, best_lag);
      best = maximum(merit, best);
    }
    lags[k] = best_lag;
    weights[k] = where(neighbours[k] >= 0, maximum(absolute(match) - least_match, 0.f) / (1.f - least_match), 0.f);
    const Real share = where(match < 0.f, -weights[k], weights[k]) / noise.at(lane, splat(0), splat(0));
    wavelets.read(lane, splat(0), best_lag, other);
    for (int t = 0; t < beam.n; ++t) beam[t] = multiply_add(share, other[t], beam[t]);
  }
}
