#pragma once

// Coefficients that the data do not determine, such as a site's at a visit that none of its
// patients attended, are those that make each covariate's part of the predictions vary least
// between patients. So they depend on no coding, and a constant that is added to one arm moves that
// arm alone.

#include <optional>

#include "rows/cholesky.hpp"
#include "visits/visit_rows.hpp"

namespace robincar::detail {

// A covariate, in one arm or in all, with a coefficient for each visit or one for them all.
struct Term {
  bool is_in(std::size_t an_arm) const { return arm.value_or(an_arm) == an_arm; }

  std::size_t covariate;
  std::optional<std::size_t> arm;
  bool by_visit;
};

// Adds a covariate's term, or one for each arm.
void add_terms(std::size_t covariate, bool by_arm, bool by_visit, std::size_t arms,
               std::vector<Term>& terms);

struct MeanParameter {
  std::size_t term;
  // The number of visits stands for all of them.
  std::size_t visit;
};

// Of sums of products of the terms, without the columns that are aliased.
Cholesky factor_of_terms(const Matrix& products);

struct Aliasing {
  // `products` is X'X, with a column for each parameter.
  Aliasing(const VisitRows& rows, const std::vector<Term>& terms,
           const std::vector<MeanParameter>& parameters, const Matrix& products);

  std::vector<std::size_t> kept;
  // The inverse of X'X on those, with zeros for the others.
  Matrix inverse;
  // From any least-squares solution to the one that is described above.
  Matrix to_chosen;
  // Whether the data leave some patient's prediction open.
  bool has_undetermined = false;
};

}  // namespace robincar::detail
