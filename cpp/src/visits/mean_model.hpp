#pragma once

// The mean of a patient's outcomes, as a sum of terms, and the sums that fit it.

#include "visits/aliasing.hpp"

namespace robincar::detail {

// The sums of products of the terms' values and the outcomes, for each pattern of visits. They are
// all that a fit needs, so its time does not grow with the patients.
struct PatternSums {
  std::size_t size() const { return patterns.size(); }
  // Those who have any of these visits.
  double patients_with(Pattern visits) const;
  // Visits by visits: 1 if some patient has both.
  Matrix seen_together(std::size_t visits) const;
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
  // The model is of these `patients`, at the visits in `patterns`, which has one for every row.
  // An arm that has a visit in none of those must have one outcome there, which becomes its mean.
  // The rows must outlive it.
  MeanModel(const VisitRows& rows, std::vector<Term> terms, std::vector<std::size_t> patients,
            const std::vector<Pattern>& patterns);

  const VisitRows& rows() const { return rows_; }
  std::size_t visits() const { return rows_.visits(); }
  // Those by visit come first.
  const std::vector<Term>& terms() const { return terms_; }
  const std::vector<MeanParameter>& parameters() const { return parameters_; }
  const PatternSums& sums() const { return sums_; }
  const std::vector<std::size_t>& patients() const { return patients_; }
  // For each of those, the place of their pattern in the sums.
  const std::vector<std::uint32_t>& pattern_places() const { return pattern_places_; }
  // Whether the data leave some patient's prediction undetermined.
  bool has_undetermined() const { return has_undetermined_; }
  // Each visit's variance about the least-squares fit, or 1 where the model leaves it out.
  const Vector& residual_variances() const { return residual_variances_; }
  // A variance under this is rounding: the model gives that visit exactly.
  double least_variance(std::size_t visit) const;

  // The terms' values for this row of covariates, under this arm.
  void write_terms(const double* covariates, std::size_t arm, double* out) const;
  // A row of what the sums hold: the patient's terms, and then their outcomes less a first fit.
  void write_row(std::size_t patient, double* out) const;
  // The sums of other rows. `write` gets a place in `patients`.
  template <class Write>
  Matrix sums_of(const Write& write) const;

  // X'MX and X'My, for a stack of matrices M.
  Matrix weighted_products(const Matrix& stack) const;
  Vector weighted_outcomes(const Matrix& stack) const;
  // Stacks of the sums of the terms times the residuals, and of the residuals' products.
  std::pair<Matrix, Matrix> residual_sums(const Vector& parameters) const;
  // Terms by visits.
  Matrix by_term(const Vector& parameters) const;
  // For each arm, covariates by visits: the outcomes' mean is the covariates times this.
  std::vector<Matrix> coefficients(const Vector& parameters) const;
  // From the derivatives by those coefficients to the derivatives by the parameters.
  Vector gradient(const std::vector<Matrix>& by_coefficients) const;

 private:
  void find_centres();
  void add_up();
  Matrix attended_visits() const;
  // It returns the least-squares fit.
  Vector drop_aliased();
  Vector variances_about(const Vector& parameters) const;
  bool moves(const MeanParameter& parameter, std::size_t arm, std::size_t visit) const;

  const VisitRows& rows_;
  std::vector<Term> terms_;
  std::vector<std::size_t> patients_;
  std::vector<std::uint32_t> pattern_places_;
  // For each arm, the visits that are fitted.
  std::vector<Pattern> fitted_;
  // The first fit: a centre for each arm and visit; and where that leaves too few digits,
  // parameters.
  Matrix centres_, first_slopes_;
  Vector first_parameters_, centred_variances_, residual_variances_;
  PatternSums sums_;
  std::vector<MeanParameter> parameters_, with_aliased_;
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
