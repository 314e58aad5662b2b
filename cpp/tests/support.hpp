#pragma once

// Checks, and a trial to run them on. A test framework would be the build's only download.

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <random>

#include "robincar/cell_table.hpp"
#include "robincar/error.hpp"

inline void check(bool passed, const char* what, const char* file, int line) {
  if (passed) return;
  std::fprintf(stderr, "%s:%d: failed: %s\n", file, line, what);
  std::exit(1);
}

template <class Exception, class Call>
bool throws(const Call& call) {
  try {
    call();
  } catch (const Exception&) {
    return true;
  }
  return false;
}

#define CHECK(condition) check((condition), #condition, __FILE__, __LINE__)
#define CHECK_NEAR(actual, expected, tolerance) \
  CHECK(std::abs((actual) - (expected)) <= (tolerance))
#define CHECK_REFUSED(call) CHECK(throws<robincar::Error>([&] { call; }))

// Two arms, in which y is linear in x and w with a shift for each of three strata.
struct Trial {
  explicit Trial(std::size_t n, double noise = 1) : y(n), x(n), w(n), arm(n), stratum(n) {
    std::mt19937 random(1);
    std::normal_distribution<double> normal;
    for (std::size_t i = 0; i < n; ++i) {
      arm[i] = static_cast<std::int32_t>(random() % 2);
      stratum[i] = static_cast<std::int32_t>(random() % 3);
      x[i] = normal(random);
      w[i] = normal(random);
      y[i] = (1 + arm[i]) * x[i] - 3 * w[i] + stratum[i] + noise * normal(random);
    }
  }

  robincar::Rows rows(std::size_t first, std::size_t count) const {
    return {count, &y[first], {&x[first], &w[first]}, &arm[first], &stratum[first]};
  }
  robincar::Rows rows() const { return rows(0, y.size()); }

  robincar::CellTable table(unsigned threads = 1) const {
    robincar::CellTable result(3, 2, 2);
    result.add(rows(), {threads, {}});
    return result;
  }

  std::vector<double> y, x, w;
  std::vector<std::int32_t> arm, stratum;
};

inline void check_same(const robincar::CellTable& a, const robincar::CellTable& b,
                       double tolerance) {
  for (std::size_t z = 0; z < a.strata(); ++z) {
    for (std::size_t arm = 0; arm < a.arms(); ++arm) {
      CHECK(a.count(z, arm) == b.count(z, arm));
      for (std::size_t i = 0; i < a.width(); ++i) {
        CHECK_NEAR(a.mean(z, arm)[i], b.mean(z, arm)[i], tolerance);
      }
      for (std::size_t i = 0; i < a.width() * a.width(); ++i) {
        CHECK_NEAR(a.comoment(z, arm)[i], b.comoment(z, arm)[i], tolerance * a.count(z, arm));
      }
    }
  }
}
