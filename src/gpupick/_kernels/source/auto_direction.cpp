// A lane is one onset. See pickers/_station/direction.py.
#include "auto.h"
#include "filter.h"

// Degrees clockwise from north, within 0.001 (Abramowitz and Stegun, 4.4.47).
LANE Real bearing(Real north, Real east) {
  const Real n = absolute(north), e = absolute(east), t = minimum(n, e) / maximum(n, e), t2 = t * t;
  const Real series = 0.999866f + t2 * (-0.3302995f + t2 * (0.180141f + t2 * (-0.085133f + t2 * 0.0208351f)));
  Real angle = 57.29578f * t * series;
  angle = where(e > n, 90.f - angle, angle);
  angle = where(north < 0.f, 180.f - angle, angle);
  return where(east < 0.f, 360.f - angle, angle);
}

KERNEL(auto_back_azimuth, Pool x, IntIn lane, IntIn sample, IntIn phase, Table bands, int factor, int n_noise,
       int n_motion, float least_signal, Scratch window, Scratch filtered, Out back_azimuth) {
  const int onset = window.n - n_motion, n_sections = bands.n / kTimingBands;
  const In up = filtered.row(0), northward = filtered.row(1), eastward = filtered.row(2);
  for (int c = 0; c < 3; ++c) x.read(lane[0], splat(c), maximum(sample[0], 0) / factor - onset, window.row(c));
  Real north = splat(0.f), east = north;
  for (int band = 0; band < kTimingBands; ++band) {
    const Table sections{bands.data + band * n_sections, n_sections};
    for (int c = 0; c < 3; ++c) filter(window.row(c), window.row(c)[0], sections, filtered.row(c));
    Real noise = splat(0.f), vertical = noise, horizontal = noise, with_north = noise, with_east = noise;
    for (int t = onset - n_noise; t < onset; ++t) noise += up[t] * up[t] * (1.f / n_noise);
    for (int t = onset; t < window.n; ++t) {
      const float taper = (window.n - t) * (2.f / (float(n_motion) * (n_motion + 1)));
      vertical += taper * up[t] * up[t];
      horizontal += taper * (northward[t] * northward[t] + eastward[t] * eastward[t]);
      with_north += taper * up[t] * northward[t], with_east += taper * up[t] * eastward[t];
    }
    const Real signal = maximum(1.f - ratio(noise, vertical), least_signal);
    const Real weight = ratio(signal * signal, square_root(vertical) * square_root(horizontal));
    north -= weight * with_north, east -= weight * with_east;
  }
  back_azimuth[0] = where((phase[0] == 0) & (north != 0.f) & (east != 0.f), bearing(north, east), not_a_number());
}
