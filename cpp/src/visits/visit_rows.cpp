#include "visits/visit_rows.hpp"

#include <numeric>

#include "rows/checks.hpp"

namespace robincar::detail {
namespace {

// Fewer patients than this can agree at two visits by chance.
constexpr std::size_t least_to_show_a_copy = 10;

std::vector<std::size_t> factors_among(const std::vector<Vector>& columns) {
  std::vector<std::size_t> factors{0};
  std::vector<char> has_level;
  for (const Vector& column : columns) {
    bool is_level = !has_level.empty();
    for (std::size_t i = 0; is_level && i < column.size(); ++i)
      is_level = !has_level[i] || column[i] == 0;
    if (!is_level) has_level.assign(column.size(), 0);
    for (std::size_t i = 0; i < column.size(); ++i) has_level[i] = has_level[i] || column[i] != 0;
    factors.push_back(factors.back() + !is_level);
  }
  return factors;
}

bool are_copies(const VisitRows& rows, std::size_t one, std::size_t other) {
  std::size_t both = 0;
  for (std::size_t i = 0; i < rows.count(); ++i) {
    if (!has_visit(rows.seen[i], one) || !has_visit(rows.seen[i], other)) continue;
    if (rows.outcomes(i, one) != rows.outcomes(i, other)) return false;
    ++both;
  }
  return both >= least_to_show_a_copy;
}

// Whether the outcomes at the visit lie on a line in this covariate. The first is constant.
bool follows_from(const VisitRows& rows, std::size_t visit, std::size_t covariate) {
  std::size_t count = 0;
  double first_x = 0, first_y = 0, slope = NAN;
  for (std::size_t i = 0; i < rows.count(); ++i) {
    if (!has_visit(rows.seen[i], visit)) continue;
    if (count++ == 0) {
      first_x = rows.covariates(i, covariate);
      first_y = rows.outcomes(i, visit);
    }
    const double across = rows.covariates(i, covariate) - first_x;
    const double up = rows.outcomes(i, visit) - first_y;
    if (std::isnan(slope) && across != 0) slope = up / across;
    if (std::abs(up - (across == 0 ? 0 : slope * across)) > 1e-9 * std::abs(up)) return false;
  }
  return count >= least_to_show_a_copy;
}

}  // namespace

VisitRows::VisitRows(std::size_t arm_count, std::vector<std::uint32_t> arms_of_patients,
                     const std::vector<Vector>& columns, const std::vector<Vector>& at_visits)
    : arms(arm_count),
      arm(std::move(arms_of_patients)),
      covariates(arm.size(), 1 + columns.size()),
      factors(factors_among(columns)),
      outcomes(arm.size(), at_visits.size()),
      seen(arm.size()) {
  require(!at_visits.empty() && at_visits.size() <= most_visits, "there must be 1 to 30 visits");
  const auto patients = static_cast<double>(count());
  for (const Vector& column : columns) {
    const double centre = std::accumulate(column.begin(), column.end(), 0.0) / patients;
    double squares = 0;
    for (const double value : column) squares += squared(value - centre);
    require_finite(&squares, 1);
    const auto [least, most] = std::minmax_element(column.begin(), column.end());
    centres_.push_back(centre);
    scales_.push_back(*least == *most ? 0 : std::sqrt(patients / squares));
  }
  for (std::size_t i = 0; i < count(); ++i) {
    covariates(i, 0) = 1;
    for (std::size_t j = 0; j < columns.size(); ++j)
      covariates(i, j + 1) = (columns[j][i] - centres_[j]) * scales_[j];
    for (std::size_t v = 0; v < visits(); ++v) {
      if (std::isnan(at_visits[v][i])) continue;
      outcomes(i, v) = at_visits[v][i];
      seen[i] |= Pattern{1} << v;
    }
  }
  const double squares = dot(outcomes, outcomes);
  require_finite(&squares, 1);
}

Vector VisitRows::standardized(const Vector& values) const {
  require(values.size() == centres_.size(), "each column of the covariates needs a value");
  Vector row{1};
  for (std::size_t j = 0; j < values.size(); ++j)
    row.push_back((values[j] - centres_[j]) * scales_[j]);
  return row;
}

Matrix VisitRows::counts(const std::vector<Pattern>& patterns) const {
  Matrix result(arms, visits());
  for (std::size_t i = 0; i < count(); ++i) {
    for (std::size_t v = 0; v < visits(); ++v) result(arm[i], v) += has_visit(patterns[i], v);
  }
  return result;
}

void require_distinct_visits(const VisitRows& rows) {
  const std::string remedy = "List the visits to analyse with " + option_named("visits") + ".";
  for (std::size_t v = 0; v < rows.visits(); ++v) {
    for (std::size_t j = 0; j < rows.covariates.cols(); ++j) {
      if (!follows_from(rows, v, j)) continue;
      throw Refusal(
          "determined_visit",
          "The outcome at " + visit_named(v) +
              (j == 0 ? " is the same for everyone" : " follows exactly from a covariate") +
              ", as at a baseline visit. Give the baseline as a covariate. " + remedy);
    }
    for (std::size_t u = 0; u < v; ++u) {
      if (!are_copies(rows, u, v)) continue;
      throw Refusal("copied_visit",
                    "The outcomes at " + visit_named(u) + " and " + visit_named(v) +
                        " are the same for every patient who has both, as where one repeats each "
                        "patient's last value. Leave out the copy. " +
                        remedy);
    }
  }
}

}  // namespace robincar::detail
