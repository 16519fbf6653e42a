// A lane is one slot of a vector, in the vector extensions that GCC and Clang share.
#pragma once
#include <cstring>
#include <initializer_list>
#include <type_traits>
#include <utility>

#define LANE inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 32")

#if defined(__AVX512F__)
constexpr int kWidth = 16;
#elif defined(__AVX2__)
constexpr int kWidth = 8;
#else
constexpr int kWidth = 4;
#endif

// x86 before AVX-512 has 16 vector registers. A loop that holds more values than that runs best in parts.
#if defined(__SSE2__) && !defined(__AVX512F__)
constexpr bool kFewRegisters = true;
#else
constexpr bool kFewRegisters = false;
#endif

template <class T>
struct Vector {
  typedef T Type __attribute__((vector_size(kWidth * sizeof(T))));
};
typedef Vector<float>::Type Real;
typedef Vector<int>::Type Index;
typedef Index Mask;

LANE Real splat(float x) { return x - Real{}; }
LANE Index splat(int x) { return x - Index{}; }
LANE Real splat(Real x) { return x; }
LANE Index splat(Index x) { return x; }
LANE Real to_real(Index x) { return __builtin_convertvector(x, Real); }
LANE Index to_index(Real x) { return __builtin_convertvector(x, Index); }
LANE Index bits(Real x) { return (Index)x; }
LANE Real from_bits(Index x) { return (Real)x; }

// The builtins, not <immintrin.h>: parsing that header would take most of the build.
LANE bool any(Mask mask) {
#if defined(__AVX512F__)
  return __builtin_ia32_cvtd2mask512(mask);
#elif defined(__AVX2__)
  return __builtin_ia32_movmskps256(from_bits(mask));
#elif defined(__SSE2__)
  return __builtin_ia32_movmskps(from_bits(mask));
#else
  return mask[0] | mask[1] | mask[2] | mask[3];
#endif
}

LANE Real fused(Real a, Real b, Real c) {
#if defined(__AVX512F__)
  return __builtin_ia32_vfmaddps512_mask(a, b, c, -1, 4);
#elif defined(__FMA__) && defined(__AVX2__)
  return __builtin_ia32_vfmaddps256(a, b, c);
#elif defined(__x86_64__)
  // A double holds the product exactly, so this rounds as the instruction does in all but 1 case in 2^29.
  typedef Vector<double>::Type Wide;
  const Wide product = __builtin_convertvector(a, Wide) * __builtin_convertvector(b, Wide);
  return __builtin_convertvector(product + __builtin_convertvector(c, Wide), Real);
#else
  for (int i = 0; i < kWidth; ++i) c[i] = __builtin_fmaf(a[i], b[i], c[i]);
  return c;
#endif
}

LANE Real square_root(Real x) {
  for (int i = 0; i < kWidth; ++i) x[i] = __builtin_sqrtf(x[i]);
  return x;
}

template <class T>
LANE typename Vector<T>::Type load(const T* from) {
  typename Vector<T>::Type vector;
  std::memcpy(&vector, from, sizeof vector);
  return vector;
}

LANE Real gather(const float* from, const Vector<long long>::Type& offsets) {
  Real values = {};
  UNROLL for (int slot = 0; slot < kWidth; ++slot) values[slot] = from[offsets[slot]];
  return values;
}

template <int... kFrom>
LANE Real shuffle(Real a, Real b) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, kFrom...);
#else
  return __builtin_shuffle(a, b, Index{kFrom...});
#endif
}

constexpr int interleaved(int slot) { return slot / 4 * 4 + slot % 4 / 2 + slot % 2 * kWidth; }

// Transposes a square of vectors by swapping its off-diagonal blocks, then those of each block. Squares of
// four are interleaved twice instead, which takes fewer instructions.
template <int kBlock, int... kSlot>
LANE void swap_blocks(Real* square, std::integer_sequence<int, kSlot...> slots) {
  UNROLL for (int i = 0; i < kWidth; ++i) {
    if (i & kBlock) continue;
    const Real a = square[i], b = square[i + kBlock];
    if constexpr (kBlock >= 4) {
      square[i] = shuffle<(kSlot & kBlock ? kWidth + kSlot - kBlock : kSlot)...>(a, b);
      square[i + kBlock] = shuffle<(kSlot & kBlock ? kWidth + kSlot : kSlot + kBlock)...>(a, b);
    } else {
      square[i] = shuffle<interleaved(kSlot)...>(a, b);
      square[i + kBlock] = shuffle<interleaved(kSlot) + 2 ...>(a, b);
    }
  }
  if constexpr (kBlock > 1) swap_blocks<kBlock / 2>(square, slots);
}

LANE void transpose(Real* square) {
  swap_blocks<kWidth / 2>(square, std::make_integer_sequence<int, kWidth>{});
}
