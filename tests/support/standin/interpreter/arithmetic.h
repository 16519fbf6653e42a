// PTX's operations on registers, as in NVIDIA's "Parallel Thread Execution ISA".
#pragma once
#include <initializer_list>
#include <limits>
#include <type_traits>

#include "machine.h"

// Defined in run.cpp. The operation's name is the three parts, joined by dots.
void define(Operation operation, const char* name, const char* type = "", const char* source_type = "");

// An operation that gives each thread `value`, of type Result, from its operands a, b, c and d of type Operand.
#define EACH(Result, Operand, ...)                                                              \
  [](Warp& warp, const Instruction& i, Mask mask) {                                             \
    Register* r = warp.registers;                                                               \
    u64 *out = r[i.out[0]], *A = r[i.in[0]], *B = r[i.in[1]], *C = r[i.in[2]], *D = r[i.in[3]]; \
    each_thread(mask, [=](int lane) {                                                           \
      [[maybe_unused]] const auto a = Operand::get(A[lane]), b = Operand::get(B[lane]);         \
      [[maybe_unused]] const auto c = Operand::get(C[lane]), d = Operand::get(D[lane]);         \
      out[lane] = Result::put(__VA_ARGS__);                                                     \
    });                                                                                         \
  }
#define SAME(name, ...) define(EACH(T, T, __VA_ARGS__), name, type)
#define TEST(name, ...) define(EACH(Bits, T, __VA_ARGS__), name, type)

using Bits = Type<u64>;

template <class T>
void define_comparisons(const char* type) {
  TEST("setp.eq", a == b), TEST("setp.ne", a < b || a > b);
  TEST("setp.lt", a < b), TEST("setp.le", a <= b), TEST("setp.gt", a > b), TEST("setp.ge", a >= b);
}

// The low bits of these do not depend on the operands' width or sign.
inline void define_untyped() {
  using T = Bits;
  const char* type = "";
  SAME("mov", a), SAME("selp", c & 1 ? a : b);
  SAME("and", a & b), SAME("or", a | b), SAME("xor", a ^ b), SAME("not", ~a);
  SAME("add", a + b), SAME("sub", a - b), SAME("neg", -a), SAME("mul.lo", a * b), SAME("mad.lo", a * b + c);
  SAME("shl", u32(b) < 64 ? a << (b & 63) : 0);
  SAME("pack.b64", u32(a) | b << 32), SAME("pack.b32", uint16_t(a) | b << 16);
}

template <class V>
V bit_field(V a, u32 start, u32 length) {
  constexpr u32 n = 8 * sizeof(V);
  if (!length) return 0;
  if (start >= n) return a < 0 ? -1 : 0;
  if (length > n - start) length = n - start;
  return V(u64(a) << (n - start - length)) >> (n - length);
}

template <class V, class Wide>
void define_integers(const char* type) {
  using T = Type<V>;
  using U = std::make_unsigned_t<V>;
  constexpr u32 n = 8 * sizeof(V);
  define_comparisons<T>(type);
  SAME("min", a < b ? a : b), SAME("max", a < b ? b : a), SAME("abs", a < 0 ? -U(a) : a);
  SAME("mul.hi", Wide(a) * b >> n), SAME("mad.hi", (Wide(a) * b >> n) + c);
  TEST("mul.wide", Wide(a) * b), TEST("mad.wide", u64(Wide(a) * b) + C[lane]);
  // A GPU does not stop at a division by zero.
  SAME("div", b ? Wide(a) / b : -1), SAME("rem", b ? Wide(a) % b : -1);
  SAME("shr", u32(B[lane]) < n ? a >> (b & (n - 1)) : a < 0 ? -1 : 0);
  SAME("bfe", bit_field<V>(a, b & 255, c & 255));
  TEST("popc", __builtin_popcountll(U(a))), TEST("clz", a ? __builtin_clzll(U(a)) + n - 64 : n);
}

inline u64 inserted(u64 field, u64 into, u32 start, u32 length) {
  const u64 mask = start > 63 ? 0 : (length > 63 ? ~0ull : (1ull << length) - 1) << start;
  return (into & ~mask) | (field << (start & 63) & mask);
}

inline u32 permuted(u64 bytes, u32 selectors) {
  u32 result = 0;
  for (int k = 0; k < 4; ++k, selectors >>= 4) {
    const int8_t byte = bytes >> 8 * (selectors & 7);
    result |= u32(uint8_t(selectors & 8 ? byte >> 7 : byte)) << 8 * k;
  }
  return result;
}

inline u32 reversed(u32 a) {
  u32 result = 0;
  for (int k = 0; k < 32; ++k) result |= (a >> k & 1) << (31 - k);
  return result;
}

inline void define_bit_operations() {
  using T = Type<u32>;
  const char* type = "u32";
  SAME("prmt", permuted(u64(b) << 32 | a, c)), SAME("brev", reversed(a));
  SAME("bfind", a ? 31 - __builtin_clz(a) : -1), SAME("bfind.shiftamt", a ? __builtin_clz(a) : -1);
  SAME("shf.l.wrap", (u64(b) << 32 | a) << (c & 31) >> 32), SAME("shf.r.wrap", (u64(b) << 32 | a) >> (c & 31));
  for (const char* each : {"u32", "u64"}) define(EACH(Bits, Bits, inserted(a, b, c & 255, d & 255)), "bfi", each);
  // Sums with a carry keep it above their 32 bits, where decoding.py finds it. The last operand is the carry in.
  TEST("addc", u64(a) + b + (c & 1)), TEST("subc", u64(a) - b - (c & 1));
  TEST("madc.lo", u64(a * b) + c + (d & 1)), TEST("madc.hi", (u64(a) * b >> 32) + c + (d & 1));
}

template <class T>
void define_reals(const char* type) {
  using namespace std;
  define_comparisons<T>(type);
  TEST("setp.equ", !(a < b || a > b)), TEST("setp.neu", a != b);
  TEST("setp.ltu", !(a >= b)), TEST("setp.leu", !(a > b)), TEST("setp.gtu", !(a <= b)), TEST("setp.geu", !(a < b));
  TEST("setp.num", a == a && b == b), TEST("setp.nan", a != a || b != b);
  TEST("testp.finite", isfinite(a)), TEST("testp.infinite", isinf(a)), TEST("testp.notanumber", a != a);
  SAME("add", a + b), SAME("sub", a - b), SAME("mul", a * b), SAME("div", a / b), SAME("fma", std::fma(a, b, c));
  SAME("neg", -a), SAME("abs", fabs(a)), SAME("copysign", copysign(b, a));
  SAME("min", b != b || a < b || (a == b && signbit(a)) ? a : b);
  SAME("max", b != b || a > b || (a == b && signbit(b)) ? a : b);
  SAME("rcp", 1 / a), SAME("sqrt", sqrt(a)), SAME("rsqrt", 1 / sqrt(a));
  // A GPU only approximates these, in ways of its own.
  SAME("ex2", exp2(a)), SAME("lg2", log2(a)), SAME("sin", sin(a)), SAME("cos", cos(a)), SAME("tanh", tanh(a));
  SAME("round", nearbyint(a)), SAME("saturate", a > 1 ? 1 : a > 0 ? a : 0);
}

template <class To, class From>
To converted(From a) {
  using Limits = std::numeric_limits<To>;
  if constexpr (std::is_integral_v<To> && !std::is_integral_v<From>) {
    // NaN gives 0, unless either type has 64 bits.
    if (a != a) return sizeof(To) == 8 || sizeof(From) == 8 ? To(1ull << (8 * sizeof(To) - 1)) : 0;
    a = std::nearbyint(a);
    return a <= From(Limits::min()) ? Limits::min() : a >= From(Limits::max()) ? Limits::max() : To(a);
  }
  return To(a);
}

template <class Use>
void each_type(Use use) {
  use(Type<int8_t>(), "s8"), use(Type<int16_t>(), "s16"), use(Type<int32_t>(), "s32"), use(Type<int64_t>(), "s64");
  use(Type<uint8_t>(), "u8"), use(Type<uint16_t>(), "u16"), use(Type<u32>(), "u32"), use(Type<u64>(), "u64");
  use(Single<false>(), "f32"), use(Single<true>(), "f32.ftz"), use(Type<double>(), "f64");
}

template <class To, class From>
void define_conversion(const char* to, const char* from) {
  define(EACH(To, From, converted<typename To::Value>(a)), "cvt", to, from);
}

// Each thread takes the value of the one that `source` names, if that lies within its part of the warp.
template <char direction>
void shuffle(Warp& warp, const Instruction& i, Mask mask) {
  Register *r = warp.registers, values;
  memcpy(values, r[i.in[0]], sizeof values);
  for (; mask; mask &= mask - 1) {
    const int lane = __builtin_ctz(mask), b = r[i.in[1]][lane] & 31, c = r[i.in[2]][lane], part = c >> 8 & 31;
    const int first = lane & part, limit = first | (c & 31 & ~part);
    const int source = direction == 'u' ? lane - b : direction == 'd' ? lane + b : direction == 'b' ? lane ^ b : first | (b & ~part);
    const bool inside = direction == 'u' ? source >= limit : source <= limit;
    r[i.out[0]][lane] = values[inside ? source : lane], r[i.out[1]][lane] = inside;
  }
}

inline Mask where_true(const u64* values, Mask mask) {
  Mask result = 0;
  each_thread(mask, [&](int lane) { result |= Mask(values[lane] & 1) << lane; });
  return result;
}

#define VOTE(name, result)                                                         \
  define([](Warp& warp, const Instruction& i, Mask mask) {                         \
    [[maybe_unused]] const Mask ayes = where_true(warp.registers[i.in[0]], mask);  \
    each_thread(mask, [&](int lane) { warp.registers[i.out[0]][lane] = result; }); \
  }, name)

inline void define_arithmetic() {
  define_untyped();
  define_integers<int16_t, int64_t>("s16"), define_integers<uint16_t, u64>("u16");
  define_integers<int32_t, int64_t>("s32"), define_integers<u32, u64>("u32");
  define_integers<int64_t, __int128>("s64"), define_integers<u64, unsigned __int128>("u64");
  define_bit_operations();
  define_reals<Single<false>>("f32"), define_reals<Single<true>>("f32.ftz"), define_reals<Type<double>>("f64");
  each_type([](auto to, const char* to_name) {
    each_type([&](auto from, const char* name) { define_conversion<decltype(to), decltype(from)>(to_name, name); });
  });
  define(shuffle<'u'>, "shfl.up"), define(shuffle<'d'>, "shfl.down");
  define(shuffle<'b'>, "shfl.bfly"), define(shuffle<'i'>, "shfl.idx");
  VOTE("vote.ballot", ayes), VOTE("vote.any", ayes != 0), VOTE("vote.all", ayes == mask), VOTE("activemask", mask);
}
