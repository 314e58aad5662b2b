#pragma once

// Functions without calls or branches, so that loops over them vectorize; the C library's do not.
// They are good to a few units in the last place.

#include <cstdint>
#include <cstring>

#include "rows/simd.hpp"

namespace robincar::detail {

template <class To, class From>
ROBINCAR_INLINE To same_bits(From from) {
  To to;
  std::memcpy(&to, &from, sizeof to);
  return to;
}

// Limits for a loop's values. Were they constants, the compiler would work out the whole loop at
// each of them, and then choose among three answers for every row.
struct Limits {
  Limits(double low, double high) {
    const volatile double hidden[] = {low, high};
    lowest = hidden[0];
    highest = hidden[1];
  }
  ROBINCAR_INLINE double clamped(double x) const {
    x = lowest > x ? lowest : x;
    return highest < x ? highest : x;
  }

  double lowest, highest;
};

// ln 2 in two parts; multiples of the first by an exponent are exact.
constexpr double ln2_high = 0x1.62e42feep-1;
constexpr double ln2_low = 0x1.a39ef35793c76p-33;

// For |x| <= 708.
ROBINCAR_INLINE double vector_exp(double x) {
  // Adding this leaves the nearest integer in the low bits.
  constexpr double rounder = 0x1.8p52;
  const double rounded = x * 1.4426950408889634 + rounder;
  const double n = rounded - rounder;
  const double r = (x - n * ln2_high) - n * ln2_low;
  const double r2 = r * r;
  const double r4 = r2 * r2;
  const double low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
  const double middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
  const double high =
      (1.0 / 3628800 + r * (1.0 / 39916800)) + r2 * (1.0 / 479001600 + r * (1.0 / 6227020800));
  const double series = 1 + (r + r2 * (low + r4 * (middle + r4 * high)));
  return series * same_bits<double>((same_bits<std::uint64_t>(rounded) + 1023) << 52);
}

// For positive, normal x. Any other input gives some finite number.
ROBINCAR_INLINE double vector_log(double x) {
  // Split x into 2^n m, with m between the square roots of 1/2 and 2.
  constexpr std::uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000;
  const std::uint64_t bits = same_bits<std::uint64_t>(x) + (one - root_half);
  const double n = same_bits<double>((bits >> 52) | 0x4330000000000000) - (0x1p52 + 1023);
  const double m = same_bits<double>((bits & 0x000fffffffffffff) + root_half);
  // log m = 2 atanh f.
  const double f = (m - 1) / (m + 1);
  const double s = f * f;
  const double s2 = s * s;
  const double s4 = s2 * s2;
  const double low = (1.0 / 3 + s * (1.0 / 5)) + s2 * (1.0 / 7 + s * (1.0 / 9));
  const double high = (1.0 / 11 + s * (1.0 / 13)) + s2 * (1.0 / 15 + s * (1.0 / 17));
  const double series = s * (low + s4 * (high + s4 * (1.0 / 19 + s * (1.0 / 21))));
  return n * ln2_high + (2 * f + (2 * f * series + n * ln2_low));
}

// For x > -1. The second term restores what rounding 1 + x lost.
ROBINCAR_INLINE double vector_log1p(double x) {
  const double sum = 1 + x;
  return vector_log(sum) + (x - (sum - 1)) / sum;
}

// exp(z^2) erfc(z), for z from 0 to 17. Times z + 4 it is smooth in t, which runs from -1 to 1, and
// the polynomial interpolates it at 20 Chebyshev points.
ROBINCAR_INLINE double vector_scaled_erfc(double z) {
  constexpr double coefficients[] = {
      1.3134710556845532,     -1.0847440052627118,     0.7655158498482623,
      -0.46076778040639893,   0.23442182393084637,     -0.09887499316931163,
      0.033249814744560305,   -0.008146211259323632,   0.0010498309355331584,
      0.00013823666942401315, -9.635577119209729e-05,  1.220447094848465e-05,
      4.164158690690533e-06,  -1.5007732387495615e-06, -1.1616577272888526e-07,
      1.2638971305326305e-07, -2.22741988748595e-10,   -9.859994267785316e-09,
      2.4535203580122834e-10, 5.889848115131261e-10};
  const double inverse = 1 / (z + 4), t = (1.46875 * z - 4) * inverse, t2 = t * t;
  double even = 0, odd = 0;
#pragma GCC unroll 10
  for (int power = 18; power >= 0; power -= 2) {
    even = even * t2 + coefficients[power];
    odd = odd * t2 + coefficients[power + 1];
  }
  return (even + t * odd) * inverse;
}

}  // namespace robincar::detail
