// Chains under a smooth background, which cannot be integrated out. They take turns between the
// field and the parameters, whose proposal is fitted under a binned likeness of the field.
#pragma once

#include "kernels/survey/chains.hpp"
#include "kernels/survey/smooth_field.hpp"

namespace augspec::kernels::survey {

/// For some chains, evaluates the points from `point` under their fields. The source counts stay in
/// this member's `source`. Returns the log of the points' prior over their proposal density.
template <class Crew>
AUGSPEC_INLINE typename Crew::V evaluate_under_field(const Crew& crew, int point, int chain) {
  const Room& room = crew.room;
  evaluate_nodes(crew, point);
  fold_nodes(crew, crew.fold.rows + 1, crew.own(room.source));
  score_rows(crew, crew.own(room.source), chain_lanes(room, level, chain),
             room.log_likelihood[point]);
  return crew.get(room.log_prior[point]) - crew.get(room.log_proposal[point]);
}

/// Offers each chain one of the points from `first`. A chain's log weight lacks its likelihood.
template <class Crew>
AUGSPEC_INLINE void move_under_field(const Crew& crew, int first) {
  using V = typename Crew::V;
  Crew::apart([&crew, first]() AUGSPEC_LAMBDA {
    const Room& room = crew.room;
    const int n = crew.job.dimension();
    for (const int chain : crew.lanes(chains)) {
      const int point = first + chain;
      const V weight = evaluate_under_field(crew, point, chain);
      const V likelihood = crew.get(room.log_likelihood[point]);
      const auto take = crew.get(room.log_threshold[point]) <
                        (weight - crew.get(room.held(2 * n, chain))) +
                            (likelihood - crew.get(room.field_state(row_score, chain)));
      const auto copy = [&](V from, float& to)
                            AUGSPEC_LAMBDA { crew.set(to, where(take, from, crew.get(to))); };
      for (int k = 0; k < n; ++k) {
        copy(crew.get(room.position(k, point)), room.held(k, chain));
        copy(crew.get(room.value(k, point)), room.held(n + k, chain));
      }
      copy(weight, room.held(2 * n, chain));
      copy(likelihood, room.field_state(row_score, chain));
      const Field<float> source = crew.own(room.source);
      const Field<float> held = chain_lanes(room, held_source, chain);
      for (int row = 0; row <= crew.fold.rows; ++row) {
        copy(crew.get(source(row, 0)), held(row, 0));
      }
    }
  });
}

/// Lengthens the chains from `first` draws by `count`, each after a move of the field and `moves`
/// of the parameters.
template <class Crew>
AUGSPEC_INLINE void walk_under_field(Crew& crew, int first, int count, int moves,
                                     FieldMoves field) {
  Crew::apart([&]() AUGSPEC_LAMBDA {
    draw_points(crew, count * moves * chains);
    for (int draw = 0; draw < count; ++draw) {
      move_field(crew, field, draw);
      for (const int chain : crew.lanes(chains)) {
        score_rows(crew, chain_lanes(crew.room, held_source, chain),
                   chain_lanes(crew.room, level, chain), crew.room.field_state(row_score, chain));
      }
      for (int move = 0; move < moves; ++move) {
        move_under_field(crew, (draw * moves + move) * chains);
      }
      for (const int chain : crew.lanes(chains)) {
        record_draw(crew, first + draw, chain);
      }
    }
    crew.sync();
  });
}

/// Takes over chains that have been started under a binned background.
template <class Crew>
AUGSPEC_INLINE void hold_sources(const Crew& crew) {
  Crew::apart([&]() AUGSPEC_LAMBDA {
    const Room& room = crew.room;
    const int n = crew.job.dimension();
    for (const int chain : crew.lanes(chains)) {
      for (int k = 0; k < n; ++k) {
        crew.set(room.position(k, chain), crew.get(room.held(k, chain)));
      }
    }
    evaluate_points(crew, chains);
    for (const int chain : crew.lanes(chains)) {
      float& weight = room.held(2 * n, chain);
      crew.set(weight, crew.get(weight) - crew.get(room.log_likelihood[chain]));
      evaluate_nodes(crew, chain);
      fold_nodes(crew, crew.fold.rows + 1, chain_lanes(room, held_source, chain));
    }
    crew.sync();
  });
}

/// Gives the fold's rows the chains' mean field as their background, whose scale in each group is
/// as uncertain as before. A proposal that is fitted to that suits the smooth background.
template <class Crew>
AUGSPEC_INLINE void shape_rows_by_field(const Crew& crew) {
  const Job& job = crew.job;
  const Room& room = crew.room;
  for (const int g : crew.each(job.groups.size)) {
    RateGroup& group = room.groups[g];
    float total = 0;
    int row = g > 0 ? room.groups[g - 1].end : 0;
    for (int c = g > 0 ? job.groups[g - 1].end : 0; c < job.groups[g].end; ++c) {
      float background = 0;
      for (int chain = 0; chain < chains; ++chain) {
        background += job.field[c].leak / chains * room.field_values[level](c, chain);
      }
      total += background;
      if (job.channels[c].counts > 0) {
        room.rows[row++].background = background;
      }
    }
    group.rate = group.shape;
    group.exposure = 1 + total / group.shape;
  }
  crew.sync();
}

/// Importance sampling of the parameters, with fields that are drawn given the background region
/// alone. Each chain's mean weight is an estimate of its own, and their spread gives the error.
template <class Crew>
AUGSPEC_INLINE Evidence weigh_under_field(Crew& crew) {
  return Crew::stage([&]() AUGSPEC_LAMBDA {
    using V = typename Crew::V;
    constexpr int fields = 16, points_for_field = 4;
    constexpr int count = fields * points_for_field * chains;
    const Job& job = crew.job;
    const Room& room = crew.room;
    const FieldMoves field = burn_field_in(crew, false);
    draw_points(crew, count);
    for (int first = 0; first < count; first += points_for_field * chains) {
      move_field(crew, field, first / (points_for_field * chains));
      for (const int chain : crew.lanes(chains)) {
        V unseen(0);
        for (int c = 0; c < job.channels.size; ++c) {
          unseen = mul_add(V(job.channels[c].counts > 0 ? 0 : job.field[c].leak),
                           crew.get(room.field_values[level](c, chain)), unseen);
        }
        for (int point = first + chain; point < first + points_for_field * chains;
             point += chains) {
          evaluate_under_field(crew, point, chain);
          crew.set(room.log_likelihood[point], crew.get(room.log_likelihood[point]) - unseen);
        }
      }
    }
    crew.sync();
    const Weighing weighing = weigh_points(crew, count, 0);
    const float squares = crew.total(chains, [&](int chain) AUGSPEC_LAMBDA {
      V share(0);
      for (int point = chain; point < count; point += chains) {
        share = share + crew.get(room.weight[point]);
      }
      return share * share;
    });
    const float saturated = crew.total_of_each(
        crew.fold.rows, [&](int i) AUGSPEC_LAMBDA { return saturated_term(room.rows[i].counts); });
    return Evidence{weighing.log_mean(count) + saturated,
                    sqrt(max(chains * squares - 1, 0.0F) / (chains - 1))};
  });
}

}  // namespace augspec::kernels::survey
