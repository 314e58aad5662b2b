#include "endpoints/replay.hpp"

#include "adjust/aipw.hpp"
#include "inference/wald.hpp"
#include "robincar/error.hpp"
#include "rows/parallel.hpp"

namespace robincar::detail {
namespace {

Analysis analysis_with(const Replay& replay, const Column& arm, const Execution& execution) {
  Analysis again = replay.analysis;
  Adjustment& adjustment = again.adjustment;
  const std::size_t strata = adjustment.table->strata(), arms = adjustment.table->arms();
  Rows rows = replay.rows;
  rows.arm = arm;
  ModelRows model_rows = replay.model ? replay.model->rows : ModelRows();
  model_rows.arm = arm;
  const ModelSource passes = [&](const ModelPass& pass) {
    return answer(pass, model_rows, execution);
  };
  std::optional<FittedGlm> glm;
  Vector predictions, leverage;
  if (replay.model) {
    glm = fit_glm(passes, replay.model->problem, execution);
    adjustment.model = working_model_of(*glm, !model_rows.offset.empty());
    predictions.resize(arms * rows.count);
    predict(model_rows, glm->fit, predictions.data(), execution);
    for (std::size_t a = 0; a < arms; ++a) rows.features[a] = &predictions[a * rows.count];
  }
  const TableSource tables = [&](const TablePass& pass) {
    if (pass.inflation && glm && leverage.empty()) {
      weigh_fit(passes, *glm);
      leverage.resize(rows.count);
      glm_leverage(model_rows, *glm, leverage.data(), execution);
    }
    return answer(pass, rows, leverage.empty() ? Column() : Column(leverage.data()), execution);
  };
  adjustment.first_table = shared(tables({strata, arms, arms}));
  require_two_in_each_arm(*adjustment.first_table);
  return replanned(again, again.plan, tables);
}

std::vector<Inference> tests_of(const Replay& replay, const Analysis& analysis) {
  const Vector constants = constant_outcomes(analysis.adjustment.table->without_strata());
  return compare_means(analysis.means, constants, replay.kind, replay.comparisons).table();
}

}  // namespace

Matrix replayed_statistics(const Replay& replay, const Enrolment& enrolment,
                           const std::vector<std::uint64_t>& seeds, const Execution& execution) {
  Matrix statistics(seeds.size(), replay.comparisons.size());
  const std::size_t count = replay.rows.count;
  // A large trial's threads share each replicate, which keeps one copy of its predictions.
  const bool is_large = Tasks(count).count() > 4;
  const Execution each{is_large ? execution.threads : 1, {}};
  const auto replicate = [&](std::size_t worker, std::size_t number) {
    if (worker == 0 && execution.poll) execution.poll();
    std::vector<std::int32_t> arm(count);
    assign(enrolment.design, enrolment.factors, count, seeds[number], arm.data(), each);
    for (std::int32_t& code : arm) code = enrolment.arms.at(static_cast<std::size_t>(code));
    double* out = statistics.row(number);
    try {
      for (const Inference& test : tests_of(replay, analysis_with(replay, arm.data(), each)))
        *out++ = test.statistic;
    } catch (const Error&) {
      std::fill_n(out, statistics.cols(), NAN);
    }
  };
  const std::size_t workers = is_large ? 1 : worker_count(seeds.size(), execution);
  // A task for each worker, since tasks wait for their turn to finish.
  run_tasks(
      workers, workers,
      [&](std::size_t worker, std::size_t first) {
        for (std::size_t number = first; number < seeds.size(); number += workers)
          replicate(worker, number);
      },
      [](std::size_t) {});
  return statistics;
}

}  // namespace robincar::detail
