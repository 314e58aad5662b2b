#pragma once

// Two arms' times to an event. Arm 0 is the reference.
// At the log hazard ratio b, arm 1 expects the share p = Y_1 e^b / (Y_0 + Y_1 e^b) of a time's d
// events. The score is the sum of d_1 - d p, and the information is the sum of d p (1 - p).
//
// That is Breslow's handling of ties. In Efron's, the l-th of a time's d events, from 0, has a risk
// set that has lost the share l / d of each of them.

#include <array>
#include <cstdint>
#include <vector>

#include "robincar/matrix.hpp"
#include "robincar/rows.hpp"

namespace robincar::detail {

struct Score {
  // Arm 1's observed less its expected events, and that sum's negative derivative.
  double value = 0;
  double information = 0;
};

// The partial likelihood of covariates and its derivatives.
struct CoxStep {
  double log_likelihood = 0;
  std::vector<double> score;
  Matrix information;
};

enum class Ties { automatic, efron, breslow };
constexpr auto names_of(Ties) { return std::array{"auto", "efron", "breslow"}; }

struct TiedEvents {
  double events;
  // The sum, over the events, of the share of those at risk who have one at the same time.
  double tied;
};

class RiskSets {
 public:
  // The rows' outcome is the time; `event` is 0 or 1. Risk sets are formed within each stratum.
  RiskSets(const Rows& rows, const Column& event, std::size_t strata, Ties ties = Ties::breslow);

  std::size_t size() const { return order_.size(); }
  TiedEvents tied_events() const;
  Score score(double log_ratio) const;
  // The variance of the score at no effect, with the hypergeometric correction for ties.
  double logrank_variance() const;
  // The log hazard ratio whose score is `target`: infinite if there is none, and NaN if the score
  // is constant.
  double solve(double target) const;
  // Writes each patient's share of the score, where their hazard is proportional to
  // exp(log_risks + log_ratio * arm), and returns the score. `log_risks` may be null.
  double residuals(double log_ratio, const double* log_risks, double* out) const;
  // `covariates` has a row for each patient. Ties are Breslow's.
  CoxStep cox_step(const Matrix& covariates, const double* log_risks,
                   const Execution& execution) const;

 private:
  // The patients who leave one stratum at one time: order_[begin] to before order_[end].
  struct Group {
    std::size_t begin, end;
    bool latest;
    double at_risk[2], events[2];
  };

  std::vector<double> risks(double log_ratio, const double* log_risks) const;

  // How many risk sets a time's events have.
  double turns(double events) const { return ties_ == Ties::efron ? events : events > 0; }

  Ties ties_;
  std::vector<std::uint32_t> arm_, event_;
  // By stratum, and within it from the latest time to the earliest.
  std::vector<std::size_t> order_;
  std::vector<Group> groups_;
};

}  // namespace robincar::detail
