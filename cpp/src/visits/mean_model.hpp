#pragma once

// The mean of a patient's outcomes. Each term is a covariate, in one arm or in all, with a
// coefficient for each visit or one for them all.
//
// Coefficients that the data do not determine, such as a site's at a visit that none of its
// patients attended, are those that make the predictions vary least between patients. So they
// depend on no coding, and a constant that is added to one arm moves that arm alone.

#include <optional>

#include "visits/visit_rows.hpp"

namespace robincar::detail {

struct Term {
  std::size_t covariate;
  std::optional<std::size_t> arm;
  bool by_visit;
};

// Adds a covariate's term, or one for each arm.
void add_terms(std::size_t covariate, bool by_arm, bool by_visit, std::size_t arms,
               std::vector<Term>& terms);

// The sums of products of the terms' values and the outcomes, for each pattern of visits. They are
// all that a fit needs, so its time does not grow with the patients.
struct PatternSums {
  std::size_t size() const { return patterns.size(); }
  // Those who have any of these visits.
  double patients_with(Pattern visits) const;
  // A value for each pattern. The outcomes follow the terms.
  const double* products(std::size_t i, std::size_t j) const { return table.row(i * width + j); }

  std::vector<Pattern> patterns;
  Vector counts;
  std::size_t width = 0;
  Matrix table;
};

// For a matrix on the visits, its row and column `visits` hold the sums over them. A parameter that
// the visits share reads those. A stack has a row for each entry and a column for each pattern.
void put_in_stack(const Matrix& on_visits, std::size_t pattern, Matrix& stack);

class MeanModel {
 public:
  struct Parameter {
    std::size_t term;
    // The number of visits stands for all of them.
    std::size_t visit;
  };

  // The model is of these `patients`, at the visits in `patterns`, which has one for every row.
  // The rows must outlive it.
  MeanModel(const VisitRows& rows, std::vector<Term> terms, std::vector<std::size_t> patients,
            const std::vector<Pattern>& patterns);

  const VisitRows& rows() const { return rows_; }
  std::size_t visits() const { return rows_.visits(); }
  // Those by visit come first.
  const std::vector<Term>& terms() const { return terms_; }
  const std::vector<Parameter>& parameters() const { return parameters_; }
  const PatternSums& sums() const { return sums_; }
  const std::vector<std::size_t>& patients() const { return patients_; }
  // For each of those, the place of their pattern in the sums.
  const std::vector<std::uint32_t>& pattern_places() const { return pattern_places_; }
  // Whether the data leave some patient's prediction undetermined.
  bool has_undetermined() const { return has_undetermined_; }

  // The terms' values for this row of covariates, under this arm.
  void write_terms(const double* covariates, std::size_t arm, double* out) const;
  // A row of what the sums hold: the patient's terms, and then their centred outcomes.
  void write_row(std::size_t patient, double* out) const;
  // The sums of other rows. `write` gets a place in `patients`.
  template <class Write>
  Matrix sums_of(const Write& write) const;

  // X'MX, for a stack of matrices M.
  Matrix weighted_products(const Matrix& stack) const;
  // Terms by visits.
  Matrix by_term(const Vector& parameters) const;
  // For each arm, covariates by visits: the outcomes' mean is the covariates times this.
  std::vector<Matrix> coefficients(const Vector& parameters) const;
  // From the derivatives by those coefficients to the derivatives by the parameters.
  Vector gradient(const std::vector<Matrix>& by_coefficients) const;

 private:
  void find_centres(const std::vector<Pattern>& patterns);
  void drop_aliased();
  Matrix spread_of(const std::vector<Parameter>& all) const;

  const VisitRows& rows_;
  std::vector<Term> terms_;
  std::vector<std::size_t> patients_;
  std::vector<std::uint32_t> pattern_places_;
  // Arms by visits.
  Matrix centres_;
  PatternSums sums_;
  std::vector<Parameter> parameters_, with_aliased_;
  // From the parameters to `with_aliased_`.
  Matrix expansion_;
  bool has_undetermined_ = false;
};

template <class Write>
Matrix MeanModel::sums_of(const Write& write) const {
  const std::size_t width = sums_.width;
  Matrix by_pattern(sums_.size(), width * width);
  Vector row(width);
  for (std::size_t k = 0; k < patients_.size(); ++k) {
    write(k, row.data());
    double* sums = by_pattern.row(pattern_places_[k]);
    for (std::size_t j = 0; j < width; ++j) {
      if (row[j] != 0) add_multiple(row[j], row.data(), width, sums + j * width);
    }
  }
  return transposed(by_pattern);
}

}  // namespace robincar::detail
