#pragma once

// A trial of 90 patients that R can make too. Expected values cite their calls on this frame:
//
//     i <- 0:89
//     d <- data.frame(arm = factor(i %% 3), s = factor(i %/% 3 %% 2), x = sin(1.7 * i),
//                     z = cos(2.3 * i), t = ((i * 37) %% 91 + 1) * (1 + i %% 3), e = i %% 7 != 0,
//                     exposure = 1 + i %% 4 / 2, observed = i %% 5 != 0)
//     d$b <- d$t > 60
//     two <- droplevels(d[d$arm != 2, ])

#include "robincar/robincar.hpp"
#include "support.hpp"

struct ThreeArms {
  static constexpr std::size_t count = 90;
  // The covariates' positions.
  static constexpr double at_x = 0, at_z = 1, at_exposure = 2, at_observed = 3, at_stratum = 4;

  ThreeArms() {
    for (std::int32_t i = 0; i < static_cast<std::int32_t>(count); ++i) {
      arm.push_back(i % 3);
      stratum.push_back(i / 3 % 2);
      x.push_back(std::sin(1.7 * i));
      z.push_back(std::cos(2.3 * i));
      time.push_back((i * 37 % 91 + 1) * (1 + i % 3));
      event.push_back(i % 7 != 0);
      exposure.push_back(1 + i % 4 / 2.0);
      observed.push_back(i % 5 != 0);
      binary.push_back(time.back() > 60);
    }
  }

  static robincar::TrialShape shape(robincar::Scheme scheme) {
    return {3, scheme, {2}, {0, 0, 0, 0, 2}};
  }

  robincar::PatientColumns patients(const std::vector<double>& outcome, std::size_t first,
                                    std::size_t size) const {
    return {size,
            &outcome[first],
            &arm[first],
            {&stratum[first]},
            {&x[first], &z[first], &exposure[first], &observed[first], &stratum[first]},
            &event[first]};
  }

  robincar::TrialData in_memory(const std::vector<double>& outcome,
                                robincar::Scheme scheme = robincar::Scheme::simple) const {
    return {shape(scheme), patients(outcome, 0, count)};
  }

  robincar::TrialData in_chunks(const std::vector<double>& outcome, robincar::Scheme scheme) const {
    const auto read = [this, &outcome](std::size_t index, robincar::PatientColumns& chunk) {
      if (index < 2) chunk = patients(outcome, index * count / 2, count / 2);
      return index < 2;
    };
    return {shape(scheme), read};
  }

  std::vector<double> time, binary, x, z, exposure, observed;
  std::vector<std::int32_t> arm, stratum, event;
};

// survdiff(Surv(t, e) ~ arm, d)$chisq
constexpr double logrank_of_three_arms = 35.5376954059;
