#include "request/rerandomize.hpp"

#include <numeric>

#include "design/replicate_seed.hpp"
#include "rows/columns.hpp"
#include "rows/parallel.hpp"

namespace robincar::detail {
namespace {

// Chance alone passes this about once in 15,000 arms.
constexpr double implausible_z = 4;

std::vector<std::int32_t> assigned_afresh(const Enrolment& enrolment, std::uint64_t seed,
                                          const Execution& execution) {
  std::vector<std::int32_t> arm(enrolment.count);
  assign(enrolment.design, enrolment.factors, enrolment.count, seed, arm.data(), execution);
  for (std::int32_t& code : arm) code = enrolment.arms.at(static_cast<std::size_t>(code));
  if (enrolment.analysed.empty()) return arm;
  const auto analysed = all_codes(enrolment.analysed, enrolment.count, 2, "analysed");
  std::size_t kept = 0;
  for (std::size_t i = 0; i < enrolment.count; ++i) {
    if (analysed[i]) arm[kept++] = arm[i];
  }
  arm.resize(kept);
  return arm;
}

void write_statistics(const Fields& request, const Patients& patients, std::size_t statistics,
                      double* out) {
  const Findings findings = estimated({request, patients, nullptr, true});
  const auto tests = compared(request, findings).table({}, Test::wald);
  for (std::size_t j = 0; j < statistics; ++j) out[j] = tests.at(j).statistic;
}

}  // namespace

bool are_implausible(const Vector& sizes, const Vector& ratios) {
  const double total = std::accumulate(sizes.begin(), sizes.end(), 0.0);
  const double parts = std::accumulate(ratios.begin(), ratios.end(), 0.0);
  for (std::size_t a = 0; a < sizes.size(); ++a) {
    const double share = ratios.at(a) / parts;
    if (squared(sizes[a] - total * share) > squared(implausible_z) * total * share * (1 - share))
      return true;
  }
  return false;
}

Matrix replicate_statistics(const Fields& request, const Patients& patients,
                            const Enrolment& enrolment, std::size_t statistics, std::uint64_t seed,
                            std::size_t first, std::size_t count) {
  const Part& observed = patients.whole();
  const Execution& execution = patients.execution;
  Matrix replicates(count, statistics);
  // A large trial's threads share each replicate, which keeps one copy of its predictions.
  const bool is_large = Tasks(observed.count).count() > 4;
  const Execution each{is_large ? execution.threads : 1, {}};
  const auto replicate = [&](std::size_t worker, std::size_t row) {
    if (worker == 0 && execution.poll) execution.poll();
    const auto number = static_cast<std::uint32_t>(first + row);
    const auto arm = assigned_afresh(enrolment, replicate_seed(seed, number), each);
    require(arm.size() == observed.count, "the enrolment is not that of the patients");
    Part part = observed;
    part.arm = arm.data();
    std::vector<bool> has_patients(patients.arms);
    for (const std::int32_t code : arm) has_patients[static_cast<std::size_t>(code)] = true;
    try {
      require(std::count(has_patients.begin(), has_patients.end(), false) == 0, "an arm is empty");
      write_statistics(request, patients.with(part, each), statistics, replicates.row(row));
    } catch (const Error&) {
      std::fill_n(replicates.row(row), statistics, NAN);
    }
  };
  const std::size_t workers = is_large ? 1 : worker_count(count, execution);
  // A task for each worker, since tasks wait for their turn to finish.
  run_tasks(
      workers, workers,
      [&](std::size_t worker, std::size_t start) {
        for (std::size_t row = start; row < count; row += workers) replicate(worker, row);
      },
      [](std::size_t) {});
  return replicates;
}

Vector randomization_p_values(const Vector& observed, const Matrix& replicates,
                              Alternative alternative) {
  require(replicates.cols() == observed.size(), "each replicate needs every statistic");
  const auto extremeness = [alternative](double statistic) {
    if (alternative == Alternative::two_sided) return std::abs(statistic);
    return alternative == Alternative::less ? -statistic : statistic;
  };
  const auto count = static_cast<double>(replicates.rows());
  Vector p_values;
  for (std::size_t j = 0; j < observed.size(); ++j) {
    double spread = 0, milder = 0;
    for (std::size_t r = 0; r < replicates.rows(); ++r)
      spread += std::isnan(replicates(r, j)) ? 0 : std::abs(replicates(r, j)) / count;
    // The slack keeps rounding from splitting ties.
    const double bar = extremeness(observed[j]) - 1e-9 * std::abs(observed[j]) - 1e-12 * spread;
    for (std::size_t r = 0; r < replicates.rows(); ++r)
      milder += extremeness(replicates(r, j)) < bar;
    p_values.push_back((1 + count - milder) / (1 + count));
  }
  return p_values;
}

}  // namespace robincar::detail
