"""Live rows in order of value, with partial sums: a B+ tree that only grows.

Rows leave when the owner builds it afresh. Nothing is ever subtracted from a sum, so
nothing drifts, and an outlier leaves no trace outside the nodes that hold it.
"""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, NAN, isfinite, isinf
from libc.string cimport memcpy, memmove

from .common cimport clamp, count_blocks, distance, moved, reserve, resized

cdef enum:
    LEAF_FILL = 10    # of a fresh node, which leaves room until the next build
    BRANCH_FILL = 13
    WALKED_LEAVES = 8  # a longer range is summed through the branches

# FROM[FAN - j + k] is 1 if k >= j, else 0.
cdef double FROM[2 * FAN]
FROM[:] = [0] * FAN + [1] * FAN


cdef inline Py_ssize_t last_at_most(const double* keys, double x) noexcept nogil:
    """The last j with keys[j] <= x, or 0. Two rounds of compares, and no branch."""
    cdef Py_ssize_t j = 4 * ((keys[4] <= x) + (keys[8] <= x) + (keys[12] <= x))
    return j + (keys[j + 1] <= x) + (keys[j + 2] <= x) + (keys[j + 3] <= x)


cdef inline void fill_leaf(
    Leaf* leaf, const double* x, const double* w, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(FAN):
        leaf.x[k] = x[k] if k < count else NAN
        leaf.w[k] = w[k] if k < count else 0
    leaf.count = count


cdef inline void finish_branch(Branch* branch, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t j
    branch.count = count
    branch.before[0] = 0
    for j in range(1, count):
        branch.before[j] = branch.before[j - 1] + branch.children[j - 1].weight
    for j in range(count, FAN):
        branch.keys[j] = branch.before[j] = NAN


@cython.final
cdef class Tree:
    """Levels count up from the leaves, at 0. Queries need at least one row."""

    def __dealloc__(self):
        PyMem_RawFree(self.leaves)
        PyMem_RawFree(self.branches)

    cdef int reserve(self, Py_ssize_t leaves, Py_ssize_t branches) except -1 nogil:
        if leaves > self.leaf_capacity:
            leaves += leaves // 4
            self.leaves = <Leaf*>resized(self.leaves, leaves, sizeof(Leaf))
            self.leaf_capacity = leaves
        if branches > self.branch_capacity:
            branches += branches // 4
            self.branches = <Branch*>resized(self.branches, branches, sizeof(Branch))
            self.branch_capacity = branches
        return 0

    cdef void describe(self, Child* child, Py_ssize_t level) noexcept nogil:
        """Sum the weight and moment of a node from its contents."""
        cdef const Leaf* leaf
        cdef const Child* part
        cdef double weight = 0, moment = 0
        cdef Py_ssize_t k
        if level == 0:
            leaf = self.leaves + child.index
            for k in range(leaf.count):
                weight += leaf.w[k]
                moment += leaf.w[k] * (leaf.x[k] - child.anchor)
        else:
            for k in range(self.branches[child.index].count):
                part = self.branches[child.index].children + k
                weight += part.weight
                moment += part.moment + part.weight * (part.anchor - child.anchor)
        child.weight, child.moment = weight, moment

    cdef int build(self, const Rows* rows) except -1 nogil:
        """Replace the contents with one or more rows in strictly ascending order."""
        cdef Py_ssize_t i, j, start, first = 0, level = 0, span = LEAF_FILL
        cdef Py_ssize_t count = count_blocks(rows.n, LEAF_FILL)
        cdef Branch* branch
        cdef Child* child
        cdef double upper
        self.reserve(count, count // (BRANCH_FILL - 1) + 20)
        for i in range(count):
            start = i * LEAF_FILL
            fill_leaf(
                self.leaves + i, rows.x + start, rows.w + start, min(span, rows.n - start)
            )
            self.leaves[i].next = i + 1
        self.n_leaves, self.n_branches = count, 0

        # A level has `count` nodes from `first`, each over `span` rows.
        while level == 0 or count > 1:
            for i in range(count):
                branch = self.branches + self.n_branches + i // BRANCH_FILL
                j = i % BRANCH_FILL
                branch.keys[j] = rows.x[i * span] if i else -INFINITY
                upper = rows.x[(i + 1) * span] if i + 1 < count else INFINITY
                child = branch.children + j
                child.index, child.anchor = first + i, clamp(0, branch.keys[j], upper)
                self.describe(child, level)
                if j + 1 == BRANCH_FILL or i + 1 == count:
                    finish_branch(branch, j + 1)
            first, count = self.n_branches, count_blocks(count, BRANCH_FILL)
            self.n_branches += count
            span *= BRANCH_FILL
            level += 1

        self.root, self.height, self.n_rows = first, level, rows.n
        branch = self.branches + first
        j = branch.count - 1
        self.total = branch.before[j] + branch.children[j].weight
        self.least, self.greatest = rows.x[0], rows.x[rows.n - 1]
        return 0

    cdef void split(self, Branch* parent, Py_ssize_t j, Py_ssize_t level) noexcept nogil:
        """Halve child j, a full node at this level. Its parent has room."""
        cdef Py_ssize_t k, half = FAN // 2
        cdef Child* left = parent.children + j
        cdef Child* right = left + 1
        cdef Leaf* leaf
        cdef Branch* branch
        cdef Branch* sibling
        for k in range(parent.count, j + 1, -1):
            parent.keys[k] = parent.keys[k - 1]
            parent.children[k] = parent.children[k - 1]
        if level == 0:
            leaf, right.index = self.leaves + left.index, self.n_leaves
            self.n_leaves += 1
            parent.keys[j + 1] = leaf.x[half]
            fill_leaf(self.leaves + right.index, leaf.x + half, leaf.w + half, half)
            fill_leaf(leaf, leaf.x, leaf.w, half)
            self.leaves[right.index].next, leaf.next = leaf.next, right.index
        else:
            branch, right.index = self.branches + left.index, self.n_branches
            self.n_branches += 1
            parent.keys[j + 1] = branch.keys[half]
            sibling = self.branches + right.index
            memcpy(sibling.keys, branch.keys + half, half * sizeof(double))
            memcpy(sibling.children, branch.children + half, half * sizeof(Child))
            finish_branch(sibling, half)
            finish_branch(branch, half)
        right.anchor = max(left.anchor, parent.keys[j + 1])
        left.anchor = min(left.anchor, parent.keys[j + 1])
        self.describe(left, level)
        self.describe(right, level)
        finish_branch(parent, parent.count + 1)

    cdef int insert(self, double x, double w) except -1 nogil:
        """Add a row to a built tree, splitting full nodes on the way down."""
        cdef Py_ssize_t j, k, level, count, index = self.root
        cdef Branch* branch
        cdef Child* child
        cdef Leaf* leaf
        cdef const double* mask
        self.reserve(self.n_leaves + 1, self.n_branches + self.height + 1)
        if self.branches[index].count == FAN:
            branch = self.branches + self.n_branches
            branch.keys[0] = -INFINITY
            branch.children[0] = Child(self.total, 0, 0, index)
            finish_branch(branch, 1)
            self.root = index = self.n_branches
            self.n_branches += 1
            self.height += 1

        for level in range(self.height - 1, -1, -1):
            branch = self.branches + index
            j = last_at_most(branch.keys, x)
            index = branch.children[j].index
            count = self.branches[index].count if level else self.leaves[index].count
            if count == FAN:
                self.split(branch, j, level)
                j += branch.keys[j + 1] <= x
                index = branch.children[j].index
            child = branch.children + j
            child.weight += w
            child.moment += w * (x - child.anchor)
            mask = FROM + FAN - (j + 1)
            for k in range(FAN):
                branch.before[k] += w * mask[k]

        leaf = self.leaves + index
        j = last_at_most(leaf.x, x)
        if leaf.x[j] == x:
            leaf.w[j] += w
        else:
            j += leaf.x[j] < x
            memmove(leaf.x + j + 1, leaf.x + j, (leaf.count - j) * sizeof(double))
            memmove(leaf.w + j + 1, leaf.w + j, (leaf.count - j) * sizeof(double))
            leaf.x[j], leaf.w[j] = x, w
            leaf.count += 1
            self.n_rows += 1
        self.total += w
        self.least, self.greatest = min(self.least, x), max(self.greatest, x)
        return 0

    cdef Place locate(self, Cut cut) noexcept nogil:
        """The row that a cut passes through."""
        if 1024 * cut.above < cut.below:
            return self.locate_from_top(cut.above)
        cdef Py_ssize_t j, _level, index = self.root
        cdef const Branch* branch
        cdef double below = 0, rest = cut.below
        for _level in range(self.height):
            branch = self.branches + index
            j = last_at_most(branch.before, rest)
            below += branch.before[j]
            rest -= branch.before[j]
            index = branch.children[j].index

        cdef const Leaf* leaf = self.leaves + index
        cdef const double* w = leaf.w
        cdef double before[FAN + 1]
        cdef double pair
        before[0] = 0
        for j in range(0, FAN, 4):
            pair = w[j] + w[j + 1]
            before[j + 1] = before[j] + w[j]
            before[j + 2] = before[j] + pair
            before[j + 3] = before[j] + (pair + w[j + 2])
            before[j + 4] = before[j] + (pair + (w[j + 2] + w[j + 3]))
        j = min(last_at_most(before, rest), leaf.count - 1)
        below += before[j]
        cdef Cut start = Cut(below, self.total - below)
        return Place(index, j, leaf.x[j], start, moved(start, w[j]))

    cdef Place locate_from_top(self, double above) noexcept nogil:
        """As `locate`, for a cut so high that sums from the bottom would blur it."""
        cdef Py_ssize_t j, _level, index = self.root
        cdef const Branch* branch
        cdef double passed = 0
        for _level in range(self.height):
            branch = self.branches + index
            j = branch.count - 1
            while j and passed + branch.children[j].weight <= above:
                passed += branch.children[j].weight
                j -= 1
            index = branch.children[j].index
        cdef const Leaf* leaf = self.leaves + index
        j = leaf.count - 1
        while j and passed + leaf.w[j] <= above:
            passed += leaf.w[j]
            j -= 1
        cdef Cut end = Cut(self.total - passed, passed)
        return Place(index, j, leaf.x[j], moved(end, -leaf.w[j]), end)

    cdef double moment_between(
        self, Py_ssize_t index, Py_ssize_t level, double upper, double low, double high,
        double centre, double scale, double* weight,
    ) noexcept nogil:
        """sum(scale w (x - centre)) over the rows of a node with low < x < high.

        Adds their weight to `weight`. The node's values are under `upper`.
        """
        cdef const Leaf* leaf
        cdef const Branch* branch
        cdef const Child* child
        cdef double end, moment = 0
        cdef Py_ssize_t j
        if level == 0:
            leaf = self.leaves + index
            for j in range(leaf.count):
                if low < leaf.x[j] < high:
                    weight[0] += leaf.w[j]
                    moment += scale * leaf.w[j] * (leaf.x[j] - centre)
            return moment

        branch = self.branches + index
        for j in range(last_at_most(branch.keys, low), last_at_most(branch.keys, high) + 1):
            child = branch.children + j
            end = branch.keys[j + 1] if j + 1 < branch.count else upper
            if low < branch.keys[j] and end <= high and isfinite(child.moment):
                weight[0] += child.weight
                moment += scale * child.moment
                moment += scale * child.weight * (child.anchor - centre)
            else:
                moment += self.moment_between(
                    child.index, level - 1, end, low, high, centre, scale, weight
                )
        return moment

    cdef Mean mean(
        self, Cut low, Cut high, double low_slack, double high_slack
    ) noexcept nogil:
        """The mean value between two cuts, in logarithmic time. See `Law` for slack."""
        cdef Place first = self.locate(moved(low, low_slack))
        cdef Place last = self.locate(moved(high, -high_slack))
        if first.x == last.x:
            return Mean(first.x, 0)
        if first.x > last.x or isinf(first.x) or isinf(last.x):
            # They cross if the window is narrower than rounding and lies on a cut.
            return Mean(first.x / 2 + last.x / 2, 0)

        cdef double centre = clamp(0, first.x, last.x)
        cdef double head = max(distance(low, first.end), 0)
        cdef double tail = max(distance(last.start, high), 0)
        # Scaled weights sum to at most 1/2, so no sum of products can overflow.
        cdef double scale = 0.5 / self.total, weight = head + tail
        cdef double moment = (
            scale * head * (first.x - centre) + scale * tail * (last.x - centre)
        )
        cdef double inner_weight = 0, inner = 0
        cdef Py_ssize_t k, _step, index = first.leaf, start = first.index + 1
        cdef const Leaf* leaf
        for _step in range(WALKED_LEAVES):
            leaf = self.leaves + index
            for k in range(start, last.index if index == last.leaf else leaf.count):
                inner_weight += leaf.w[k]
                inner += scale * leaf.w[k] * (leaf.x[k] - centre)
            if index == last.leaf:
                break
            index, start = leaf.next, 0
        else:
            inner_weight = 0
            inner = self.moment_between(
                self.root, self.height, INFINITY, first.x, last.x, centre, scale,
                &inner_weight,
            )
        weight += inner_weight
        if weight == 0:
            return Mean(first.x / 2 + last.x / 2, 0)
        moment = (moment + inner) / (scale * weight)
        return Mean(centre, clamp(moment, first.x - centre, last.x - centre))

    cdef int copy(self, Place first, Place last, Rows* out) except -1 nogil:
        """Append the rows from one place to another, both included."""
        cdef const Leaf* leaf = self.leaves + first.leaf
        cdef const Leaf* final = self.leaves + last.leaf
        cdef Py_ssize_t k, stop = last.index + 1 if leaf == final else leaf.count
        reserve(out, out.n + FAN)
        for k in range(first.index, stop):
            out.x[out.n], out.w[out.n] = leaf.x[k], leaf.w[k]
            out.n += 1
        while leaf != final:  # whole leaves: a copy of fixed size needs no branch
            leaf = self.leaves + leaf.next
            reserve(out, out.n + FAN)
            memcpy(out.x + out.n, leaf.x, sizeof(leaf.x))
            memcpy(out.w + out.n, leaf.w, sizeof(leaf.w))
            out.n += last.index + 1 if leaf == final else leaf.count
        return 0

    cdef int copy_all(self, Rows* out) except -1 nogil:
        """Replace `out` with all the rows, of which there may be none."""
        out.n = 0
        if self.n_rows == 0:
            return 0
        reserve(out, self.n_rows + FAN)
        return self.copy(self.locate(Cut(0, self.total)), self.locate_from_top(0), out)

    cdef int copy_window(
        self, Cut low, Cut high, double low_slack, double high_slack, Rows* out
    ) except -1 nogil:
        """Append the rows between two cuts, with only the weight they have there."""
        cdef Place first = self.locate(moved(low, low_slack))
        cdef Place last = self.locate(moved(high, -high_slack))
        cdef Py_ssize_t start = out.n
        if first.x > last.x:
            first, last = last, first
        self.copy(first, last, out)
        if first.x == last.x:
            out.w[start] = distance(low, high)
        else:
            out.w[start] = max(distance(low, first.end), 0)
            out.w[out.n - 1] = max(distance(last.start, high), 0)
        return 0
