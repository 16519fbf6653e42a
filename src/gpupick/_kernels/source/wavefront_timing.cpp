// pickers/_wavefronts/timing.py
#include "wavefront.h"

namespace {

constexpr int kBefore = 28, kOthers = 3, kTemplateBegin = kBefore - 2, kTemplateEnd = kBefore + 22;

// A row of `picks`. The lane travels as the float of the same bits.
struct Pick {
  float onset, slowness, spread;
  int lane;

  LANE Pick(Field picks, int index)
      : onset(picks.value(index, 0, 0)),
        slowness(picks.value(index, 0, 1)),
        spread(picks.value(index, 0, 2)),
        lane(*reinterpret_cast<const int*>(picks.row_at(index, 0) + 3)) {}
};

// Half to even, as NumPy rounds. Adding 2^52 and a half of it leaves no fraction in a double.
LANE int nearest(float x) { return int(double(x) + 0x1.8p52 - 0x1.8p52); }

LANE Real compressed(Real energy) { return 0.25f * logarithm(1.f + energy); }

}  // namespace

// Each band of the trace, each band of the beam, and the energy of the beam's traces, all over the noise.
STENCIL(onset_waves, Field picks, Field samples, Field levels, Field weights, int stride, Table steps, FieldOut waves) {
  const Pick pick(picks, plane);
  const int n_traces = weights.n_rows, line = pick.lane / n_traces, trace = pick.lane % n_traces;
  const int frame = clamp_index(nearest(pick.onset) >> 3, samples.n);
  const auto window = [&](int lane, float onset, float weight, Real (&x)[kBands]) {
    const Index wanted = column.index() + (nearest(onset) - kBefore), t = clamp_index(wanted, samples.n * kFrame);
    UNROLL for (int band = 0; band < kBands; ++band) {
      const Index offset = ((t & (kFrame - 1)) >> (kBands - 1 - band)) * samples.n + (t >> 3);
      const float gain = weight * root(inverse(levels.value(lane, band, frame / kCell)));
      x[band] = where(t == wanted, gathered(samples.row_at(lane, first_row(band)), offset) * gain, 0.f);
    }
  };
  Real x[kBands], beam[kBands] = {}, energy = splat(0.f);
  window(pick.lane, pick.onset, 1.f, x);
  UNROLL for (int band = 0; band < kBands; ++band) waves.put(plane, band, column, x[band]);
  float count = 0.f;
  for (int i = 0; i < 2 * kOthers; ++i) {
    const int away = (i - kOthers + (i >= kOthers)) * stride;
    const float weight = trace + away >= 0 && trace + away < n_traces ? weights.value(line, trace + away, frame) : 0.f;
    if (weight <= 0.f) continue;
    window(pick.lane + away, pick.onset + pick.slowness * steps[trace * 2 * kOthers + i], weight, x);
    UNROLL for (int band = 0; band < kBands; ++band) beam[band] += x[band], energy = multiply_add(x[band], x[band], energy);
    count += 1.f;
  }
  UNROLL for (int band = 0; band < kBands; ++band) waves.put(plane, kBands + band, column, beam[band] * root(inverse(count)));
  waves.put(plane, 2 * kBands, column, energy * inverse(kBands * count));
}

STENCIL(onset_cues, Field picks, Field waves, FieldOut cues) {
  const Pick pick(picks, plane);
  for (int band = 0; band < kBands; ++band) {
    Real product = splat(0.f);
    float norm = 0.f;
    for (int t = kTemplateBegin; t < kTemplateEnd; ++t) {
      const float beam = waves.value(plane, kBands + band, t);
      product = multiply_add(beam, waves(plane, band, column + (t - kBefore)), product);
      norm += beam * beam;
    }
    const Real own = waves(plane, band, column), beam = waves(plane, kBands + band, column);
    const Real correlation = product * root(inverse(norm));
    cues.put(plane, band, column, compressed(own * own));
    cues.put(plane, kBands + band, column, compressed(beam * beam));
    cues.put(plane, 2 * kBands + band, column, compressed(correlation * correlation));
  }
  const Real lag = to_real(column.index() - kBefore) + (float(nearest(pick.onset)) - pick.onset);
  const Real in_spreads = lag / maximum(pick.spread, 1.f);
  cues.put(plane, 3 * kBands, column, compressed(waves(plane, 2 * kBands, column)));
  cues.put(plane, 3 * kBands + 1, column, compressed(in_spreads * in_spreads));
  cues.put(plane, 3 * kBands + 2, column, lag * (1.f / 16));
}

KERNEL(onset_distribution, In logits, int near, Scratch probabilities, Out result) {
  Real largest = splat(-kLargest), total = splat(0.f);
  for (int t = 0; t < logits.n; ++t) {
    Real sum = splat(0.f);
    for (int component = 0; component < logits.n_rows; ++component) sum += logits.row(component)[t];
    probabilities[t] = sum / float(logits.n_rows);
    largest = maximum(probabilities[t], largest);
  }
  for (int t = 0; t < logits.n; ++t) total += probabilities[t] = exponential(probabilities[t] - largest);
  Real below = splat(0.f), median = below, weight = below, moment = below, error = below;
  for (int t = 0; t < logits.n; ++t) median += where((below += probabilities[t]) < 0.5f * total, 1.f, 0.f);
  for (int t = 0; t < logits.n; ++t) {
    const Real probability = where(absolute(median - float(t)) <= float(near), probabilities[t], 0.f);
    weight += probability, moment = multiply_add(probability, float(t), moment);
  }
  result[0] = moment / weight;
  for (int t = 0; t < logits.n; ++t) error = multiply_add(probabilities[t], absolute(result[0] - float(t)), error);
  result[1] = error / total;
}
