#include "src/inference/lockstep.hpp"

#include <tbb/parallel_for.h>

namespace augspec {
namespace {

/// The walkers' points on the batched target, each in a column.
class Formation {
 public:
  Formation(Target& batched, const Moves& moves, std::span<Walker> walkers)
      : batched_(batched),
        moves_(moves),
        walkers_(walkers),
        points_(batched.dimension(), walkers.size()) {
    for_each([&](Eigen::Index k) { points_.col(k) = walkers[k].x; });
    densities_ = batched.log_densities(points_);
  }

  [[nodiscard]] const Matrix& points() const { return points_; }
  [[nodiscard]] const Vector& densities() const { return densities_; }

  template <class Work>
  void for_each(const Work& work) const {
    tbb::parallel_for(Eigen::Index{0}, points_.cols(), work);
  }

  void jump() {
    Matrix trials = points_;
    Vector corrections(points_.cols());
    for_each([&](Eigen::Index k) {
      Vector x = points_.col(k);
      moves_.proposal.draw(walkers_[k].random, x);
      corrections[k] = !x.allFinite() ? -HUGE_VAL
                                      : moves_.proposal.log_density(points_.col(k)) -
                                            moves_.proposal.log_density(x);
      trials.col(k) = x.allFinite() ? x : points_.col(k);
    });
    decide(trials, batched_.log_densities(trials), corrections);
  }

  /// The walkers share the number of leaps, and each has a step of its own.
  void glide(int leaps) {
    const Glide& glide = moves_.glide;
    Matrix momenta(glide.axes.size(), points_.cols());
    Vector steps(points_.cols());
    for_each([&](Eigen::Index k) {
      steps[k] = glide.draw_step(walkers_[k].random);
      momenta.col(k) = walkers_[k].random.normals(momenta.rows());
    });
    const Vector kinetic = 0.5 * momenta.colwise().squaredNorm();
    Matrix trials = points_;
    Matrix gradients;
    for (int leap = 0;; ++leap) {
      const Vector densities = batched_.log_densities(trials, &gradients);
      // Any force that depends on the point alone keeps the move exact.
      const Matrix forces = gradients(glide.axes, Eigen::indexing::all).unaryExpr([](double x) {
        return std::isfinite(x) ? x : 0;
      });
      momenta += (leap == 0 || leap == leaps ? 0.5 : 1) * multiply(glide.root.transpose(), forces) *
                 steps.asDiagonal();
      if (leap == leaps) {
        return decide(trials, densities,
                      kinetic - 0.5 * momenta.colwise().squaredNorm().transpose());
      }
      trials(glide.axes, Eigen::indexing::all) +=
          multiply(glide.root, momenta) * steps.asDiagonal();
    }
  }

 private:
  void decide(const Matrix& trials, const Vector& densities, const Vector& corrections) {
    for (Eigen::Index k = 0; k < points_.cols(); ++k) {
      if (std::log(walkers_[k].random.uniform()) < densities[k] - densities_[k] + corrections[k] &&
          is_in_order(batched_.layout(), trials.col(k))) {
        points_.col(k) = trials.col(k);
        densities_[k] = densities[k];
      }
    }
  }

  Target& batched_;
  const Moves& moves_;
  std::span<Walker> walkers_;
  Matrix points_;
  Vector densities_;
};

}  // namespace

void move_in_lockstep(Target& batched, std::span<const std::unique_ptr<Target>> targets,
                      const Moves& moves, Random& random, std::span<Walker> walkers) {
  Formation formation(batched, moves, walkers);
  const Vector at_departure = formation.densities();
  // Moves in a random order are reversible as a whole, as an excursion needs.
  const double rate = moves.rates[jump_move] + moves.rates[glide_move];
  for (int left = static_cast<int>(rate + random.uniform()); left > 0; --left) {
    random.uniform() * rate < moves.rates[jump_move]
        ? formation.jump()
        : formation.glide(moves.glide.draw_leaps(random));
  }
  formation.for_each([&](Eigen::Index k) {
    Walker& walker = walkers[k];
    if (formation.points().col(k) != walker.x) {
      const Departure departure(walker, at_departure[k]);
      walker.x = formation.points().col(k);
      departure.arrive(*targets[k], formation.densities()[k], walker);
    }
  });
}

}  // namespace augspec
