# Places the nodes of a graph so that its clusters show. It uses no random numbers.
#
# `edges` has the ends `i` and `j` and the partial correlation `x` of each edge.

# A row of coordinates for each node, in which nodes without an edge are at least 1 apart.
graph_layout <- function(edges, size) {
  # An edge is judged against the strongest at its weaker end. So every node has one edge of full
  # strength, and is not flung far out. The floor keeps the length of every edge finite.
  strongest <- strongest_edges(edges, size)
  strength <- pmax(abs(edges$x) / pmin(strongest[edges$i], strongest[edges$j]), 0.1)
  links <- sparseMatrix(
    c(edges$i, edges$j),
    c(edges$j, edges$i),
    x = rep(strength, 2),
    dims = c(size, size)
  )
  parts <- connected_components(links)
  parts <- parts[order(-lengths(parts))]
  places <- lapply(parts, function(nodes) {
    if (length(nodes) <= 2) {
      return(cbind(seq_along(nodes), 0))
    }
    within <- links[nodes, nodes]
    # With a lower power, a node's many weak edges together outweigh its few strong ones.
    spring_layout(within^4, distance_layout(within))
  })
  do.call(rbind, pack_on_shelves(places))[order(unlist(parts)), , drop = FALSE]
}

# The largest absolute partial correlation at each node, or 0 if it has no edge.
strongest_edges <- function(edges, size) {
  sizes <- rep(abs(edges$x), 2)
  rising <- order(sizes)
  replace(numeric(size), c(edges$i, edges$j)[rising], sizes[rising])
}

# The length of the shortest way from `start` to each node, or Inf if there is none. An edge is as
# long as 1 over its strength. Each round extends the ways that the last round shortened.
distances_from <- function(links, start) {
  distances <- replace(rep(Inf, ncol(links)), start, 0)
  frontier <- start
  while (length(frontier)) {
    counts <- links@p[frontier + 1L] - links@p[frontier]
    entries <- sequence(counts, links@p[frontier] + 1L)
    reached <- links@i[entries] + 1L
    offered <- rep(distances[frontier], counts) + 1 / links@x[entries]
    shorter <- which(offered < distances[reached])
    shorter <- shorter[order(-offered[shorter])]
    distances[reached[shorter]] <- offered[shorter]
    frontier <- unique(reached[shorter])
  }
  distances
}

connected_components <- function(links) {
  label <- seq_len(ncol(links))
  for (node in which(diff(links@p) > 0)) {
    if (label[node] == node) label[is.finite(distances_from(links, node))] <- node
  }
  unname(split(seq_along(label), label))
}

# Classical scaling of the distances to a few nodes that are far apart.
distance_layout <- function(links) {
  distances <- cbind(distances_from(links, 1L))
  nearest <- distances[, 1]
  while (ncol(distances) < 30 && max(nearest) > 0) {
    distances <- cbind(distances, distances_from(links, which.max(nearest)))
    nearest <- pmin(nearest, distances[, ncol(distances)])
  }
  squares <- scale(distances^2 - rowMeans(distances^2), scale = FALSE)
  # A small spiral parts the nodes whose distances are all the same.
  turn <- seq_len(nrow(distances))
  spiral <- sqrt(turn / length(turn)) * cbind(cos(2.4 * turn), sin(2.4 * turn))
  svd(squares, 2, 0)$u * length(turn) / 2 + 0.3 * spiral
}

# Fruchterman and Reingold's forces: nodes repel as 1 / d, and an edge pulls as its weight times
# d^2. A slight pull to the centre keeps it compact. In a large graph, nodes take turns to repel.
spring_layout <- function(links, places, rounds = 150) {
  size <- nrow(places)
  ends <- cbind(links@i + 1L, rep(seq_len(size), diff(links@p)))
  weights <- links@x
  turns <- ceiling(size^2 / 2e5)
  edge_lengths <- function() sqrt(rowSums((places[ends[, 1], ] - places[ends[, 2], ])^2))
  for (round in seq_len(rounds)) {
    others <- places[seq(1 + round %% turns, size, turns), , drop = FALSE]
    squares <- outer(places[, 1], others[, 1], "-")^2 + outer(places[, 2], others[, 2], "-")^2
    push <- turns / (squares + 1e-4)
    links@x <- weights * edge_lengths()
    force <- places *
      (rowSums(push) - Matrix::rowSums(links) - 0.3) -
      push %*% others +
      as.matrix(links %*% places)
    limit <- 0.3 * sqrt(size) * (1 - round / rounds)^2 + 0.01
    places <- places + force * pmin(limit / sqrt(rowSums(force^2)), 0.5)
  }
  2.5 * stats::prcomp(places)$x / stats::weighted.mean(edge_lengths(), weights)
}

# Sets the layouts side by side in rows, which together are a little wider than tall.
pack_on_shelves <- function(places) {
  extents <- vapply(places, function(part) apply(part, 2, function(v) diff(range(v))), numeric(2))
  gap <- max(2, max(extents) / 15)
  width <- max(extents[1, ], sqrt(1.3 * sum((extents[1, ] + gap) * (extents[2, ] + gap))))
  left <- top <- depth <- 0
  for (k in seq_along(places)) {
    if (left + extents[1, k] > width) {
      top <- top - depth - gap
      left <- depth <- 0
    }
    part <- places[[k]]
    places[[k]] <- cbind(part[, 1] - min(part[, 1]) + left, part[, 2] - max(part[, 2]) + top)
    left <- left + extents[1, k] + gap
    depth <- max(depth, extents[2, k])
  }
  places
}
