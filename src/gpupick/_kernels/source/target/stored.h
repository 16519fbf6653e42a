// Samples as the instrument stored them, shared by both targets.
#pragma once

// Calls `use` with `data` cast to the type that `dtype` indexes in STORED_DTYPES (arguments.py).
template <class Use>
LANE void with_dtype(const void* data, int dtype, Use use) {
  if (dtype == 0) use(static_cast<const short*>(data));
  if (dtype == 1) use(static_cast<const int*>(data));
  if (dtype == 2) use(static_cast<const float*>(data));
  if (dtype == 3) use(static_cast<const double*>(data));
}

// The type in which a level is subtracted without loss, before narrowing to float.
template <class T> struct Widened { typedef double Type; };
template <> struct Widened<short> { typedef float Type; };
template <> struct Widened<float> { typedef float Type; };

// The ends of int32's range, which loggers and converters write for missing samples. SENTINEL in ops/_gaps.py.
constexpr float kSentinel = 2147483648.f;

// A typical sample of [begin, end): the median of the first three, eight apart, that are finite, not zero and
// no sentinel. Counts may sit on an offset of 10^9, and neither a gap nor a glitch may stand for it.
template <class T>
LANE float level_of(const T* samples, long long step, int begin, int end) {
  float a = 0, b = 0;
  for (int t = begin; t < end; t += 8) {
    const float c = float(samples[t * step]);
    if (c == 0 || c - c != 0 || c == kSentinel || c == -kSentinel) continue;
    if (b != 0) return (a < b) == (b < c) ? b : (b < a) == (a < c) ? a : c;
    if (a == 0) a = c; else b = c;
  }
  return a;
}
