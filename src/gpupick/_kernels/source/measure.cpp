#include "filter.h"

// ops/_measure.py gives the reasons for these, and the order of the results.
constexpr int kUnitsBefore = 3, kEarlyPerUnit = 20, kFirstMotionPerUnit = 4, kNoiseUnits = 2;
constexpr float kFirstMotionPower = 16.f, kSilence = 1e-30f;
enum { kSnr, kAmplitude, kPolarity, kMissing, kMissingBefore };
enum { kVertical, kHorizontal };
constexpr float kDecibelsPerLogarithm = 4.3429448f;  // 10 / ln 10

// A lane is one pick.
KERNEL(measure, Pool x, Pool n_missing, Pool gain, IntIn lane, IntIn sample, IntIn phase, Table sections,
       int n_unit, int n_frame, float least_snr, Scratch window, Scratch frames, Out results) {
  const int onset = kUnitsBefore * n_unit, n_early = n_unit / kEarlyPerUnit, n_level = (n_unit + 1) / 2;
  Real noise[2] = {}, signal[2] = {}, peak[2] = {}, missing[2] = {}, missing_before[2] = {}, polarity = splat(0.f);
  Index n_lost = splat(0);
  for (int c = 0; c < x.n_rows; ++c) {
    x.read(lane[0], splat(c), sample[0] - onset, window);
    Real level = splat(0.f), largest = level, before = level, after = level, absent = level;
    for (int t = onset - n_level; t < onset; ++t) level += window[t];
    level /= float(n_level);
    for (int t = onset; t < window.n; ++t) largest = maximum(absolute(window[t] - level), largest);

    filter(window, window[0], sections, window);
    for (int t = n_unit; t < onset - n_early; ++t) before += window[t] * window[t];
    for (int t = onset; t < onset + n_unit; ++t) after += window[t] * window[t];
    before /= to_real(maximum(minimum(sample[0], onset - n_unit) - n_early, 1));
    after /= to_real(maximum(minimum(x.n - sample[0], n_unit), 1));
    if (c == 0) {
      for (int t = onset + n_unit / kFirstMotionPerUnit; t >= onset - n_early; --t)
        polarity = where(window[t] * window[t] > kFirstMotionPower * before, where(window[t] > 0.f, 1.f, -1.f), polarity);
    }

    n_missing.read(lane[0], splat(c), sample[0] / n_frame - frames.n / 2, frames);
    for (int i = 0; i < frames.n; ++i) absent += frames[i];
    Real earlier = splat(0.f);
    for (int unit = 1; unit <= kNoiseUnits; ++unit) {
      n_missing.read(lane[0], splat(c), sample[0] / n_frame - (frames.n / 2 + unit * frames.n), frames);
      for (int i = 0; i < frames.n; ++i) earlier += frames[i];
    }

    const auto add_to = [&](int side) {
      noise[side] += before, signal[side] += after;
      peak[side] = maximum(largest, peak[side]), missing[side] = maximum(absent, missing[side]);
      missing_before[side] = maximum(earlier, missing_before[side]);
    };
    if (c == 0) {
      add_to(kVertical);
      continue;
    }
    const Mask lost = absent == float(frames.n * n_frame);
    before = where(lost, 0.f, before), after = where(lost, 0.f, after);
    largest = where(lost, 0.f, largest), absent = where(lost, 0.f, absent), earlier = where(lost, 0.f, earlier);
    n_lost += where(lost, 1, 0);
    add_to(kHorizontal);
  }
  const Mask horizontal = ((peak[kHorizontal] > 0.f) | (n_lost > 0)) & ((phase[0] > 0) | (peak[kVertical] == 0.f));
  const auto chosen = [&](const Real* sides) { return where(horizontal, sides[kHorizontal], sides[kVertical]); };
  results[kSnr] = kDecibelsPerLogarithm * (logarithm(chosen(signal) + kSilence) - logarithm(chosen(noise) + kSilence));
  results[kAmplitude] = chosen(peak) / gain.at(lane[0], splat(0), splat(0));
  results[kPolarity] = where(phase[0] > 0, 0.f, polarity);
  const Mask unconfirmed = horizontal & (n_lost > 0) & (results[kSnr] < least_snr);
  results[kMissing] = where(unconfirmed, 1.f, chosen(missing) / float(frames.n * n_frame));
  results[kMissingBefore] = chosen(missing_before) / float(kNoiseUnits * frames.n * n_frame);
}
