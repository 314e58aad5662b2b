#pragma once

// For an endpoint that gives each patient a number whose mean in an arm is that arm's estimate. The
// numbers are regressed on the covariates in each arm, and then have the variance of any outcome.

#include "endpoints/arm_findings.hpp"

namespace robincar::detail {

// The patients' numbers: held in memory, or else made by each part for itself.
struct PatientNumbers {
  const double* held = nullptr;
  const char* row_function = "";
  Matrix parameters = {};
};

class LinearAdjustment {
 public:
  explicit LinearAdjustment(const Call& call);

  std::size_t covariates() const { return covariates_; }
  // The reason is given only if that is not the form that was asked for.
  void use_variance(Variance form, const std::string& reason);
  // For an endpoint whose intervals have no degrees of freedom: it gets leave-one-out instead.
  void forgo_small_sample();

  // Its features are the covariates, and then `further` numbers.
  CellTable table(const PatientNumbers& numbers, std::size_t further = 0) const;
  // The numbers are read again only if their table is not enough.
  Vector estimates(const PatientNumbers& numbers, const CellTable& table) const;
  AdjustedMeans means(const PatientNumbers& numbers, const CellTable& table) const;
  // The same for numbers that are made only in that case.
  AdjustedMeans means(const std::function<Vector()>& make, const CellTable& table) const;

  // For patients who are all in memory, and have these numbers.
  Findings findings(const Vector& numbers) const;
  Findings findings(const PatientNumbers& numbers, const AdjustedMeans& adjusted) const;
  Matrix by_patient(const PatientNumbers& numbers, const AdjustedMeans& adjusted,
                    bool influence) const;

 private:
  FeaturePass pass_of(const PatientNumbers& numbers, const TablePass& table) const;
  Part part_with(const PatientNumbers& numbers) const;
  CellTable answered(const PatientNumbers& numbers, const FeaturePass& pass) const;
  TableSource source(const PatientNumbers& numbers) const;
  AdjustedMeans means_from(const TableSource& rows, const CellTable& table) const;

  const Call& call_;
  std::size_t covariates_;
  std::optional<Calibration> calibration_;
  Variance variance_;
  std::string reason_;
};

// The same for rows whose features are the covariates, with no calibration.
AdjustedMeans linearly_adjusted(Rows rows, std::size_t strata, std::size_t arms,
                                const VarianceRule& rule, const Execution& execution);
// The rows as that adjustment reads them: with a prediction of zero under each arm.
Rows with_zero_predictions(Rows rows, std::size_t arms);

// Estimates with these standard errors, and the correlations of their patients' influence values.
Matrix covariance_from(const Vector& errors, const Matrix& influence);

}  // namespace robincar::detail
