#include "adjust/unchanged.hpp"

#include "adjust/whitening.hpp"
#include "rows/checks.hpp"

namespace robincar::detail {
namespace {

// Equal on the scale of each variable, if each of its values may be off by its `rounding`.
bool same_patients(const CellTable& found, const CellTable& expected, const Vector& rounding) {
  const std::size_t width = expected.width(), cells = expected.strata() * expected.arms();
  Vector size(width), spread(width);
  for (std::size_t cell = 0; cell < cells; ++cell) {
    const std::size_t z = cell / expected.arms(), a = cell % expected.arms();
    for (std::size_t i = 0; i < width; ++i) {
      size[i] = std::max(size[i], std::abs(expected.mean(z, a)[i]));
      spread[i] = std::max(spread[i], std::sqrt(std::abs(expected.comoment(z, a)[i * width + i])));
    }
  }
  for (std::size_t cell = 0; cell < cells; ++cell) {
    const std::size_t z = cell / expected.arms(), a = cell % expected.arms();
    if (found.count(z, a) != expected.count(z, a)) return false;
    const double root_count = std::sqrt(expected.count(z, a));
    for (std::size_t i = 0; i < width; ++i) {
      const double shift = found.mean(z, a)[i] - expected.mean(z, a)[i];
      if (std::abs(shift) > 1e-12 * size[i] + rounding[i]) return false;
      for (std::size_t j = 0; j < width; ++j) {
        const double change =
            found.comoment(z, a)[i * width + j] - expected.comoment(z, a)[i * width + j];
        // The Cauchy-Schwarz bound on what the rounding adds to a sum of products.
        const double carried = root_count * (rounding[i] * spread[j] + rounding[j] * spread[i]);
        if (std::abs(change) > 1e-12 * spread[i] * spread[j] + carried) return false;
      }
    }
  }
  return true;
}

// How far another compiler or processor may move the outcome and each output of the map. A map of
// nearly collinear inputs takes small differences of large terms, and magnifies their rounding.
Vector rounding_through(const AffineMap& map, const CellTable& inputs) {
  const Whitening whitening = whiten(inputs, {}, 0);
  Vector rounding(1 + map.slopes.rows());
  for (std::size_t i = 0; i < map.slopes.rows(); ++i)
    rounding[1 + i] = whitening.rounding(map.slopes.row(i));
  return rounding;
}

bool gives_table(const TableSource& source, const TablePass& pass, const CellTable& expected) {
  const CellTable found = source(pass);
  if (same_patients(found, expected, Vector(expected.width()))) return true;
  if (!pass.map) return false;
  // This allowance costs a pass, so it is found only when it is needed.
  const CellTable inputs = source({pass.strata, pass.arms, pass.inputs});
  return same_patients(found, expected, rounding_through(*pass.map, inputs));
}

}  // namespace

void require_table(const TableSource& source, const TablePass& pass, const CellTable& expected) {
  try {
    if (gives_table(source, pass, expected)) return;
  } catch (const NonFiniteError&) {
    // The values were finite before.
  }
  throw Error(
      "The data were changed in place after this result was made. Analyse them again, or pass a "
      "copy.");
}

}  // namespace robincar::detail
