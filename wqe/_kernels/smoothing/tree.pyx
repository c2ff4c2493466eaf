"""Live rows in order of value, with partial sums: a B+ tree that only grows, or goes back.

Rows leave when the owner builds it afresh. Nothing is ever subtracted from a sum, so
nothing drifts, and an outlier leaves no trace outside the nodes that hold it. A *tier* is a
storey of the tree, counted from the leaves.

Within `Changes`, the tree copies each node before it first alters it. So `transform` and a
failed call leave no trace, at a cost that does not grow with the history.
"""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, NAN
from libc.string cimport memcpy, memmove

from ..formula.cuts cimport distance
from ..simd.dispatch cimport loops
from ..simd.loop_types cimport FAN, LINE, Cut, Leaf, Place
from ..support.arithmetic cimport clamp, count_blocks
from ..support.memory cimport aligned, reserve, resized

cdef enum:
    BRANCH_FILL = 13  # of a fresh node, which leaves room until the next build
    MOST_TIERS = 20   # of a fresh tree, each of which can end in a branch that is not full


cdef inline char* first_node(const Pool* pool) noexcept nogil:
    if pool.block == NULL:
        return NULL
    return <char*>aligned(pool.block, LINE)


cdef char* grown(Pool* pool, Py_ssize_t capacity, size_t size) except NULL nogil:
    cdef Py_ssize_t offset = first_node(pool) - pool.block if pool.block else 0
    if capacity > pool.capacity:
        capacity += capacity // 4
        pool.block = <char*>resized(pool.block, capacity + 1, size)
        pool.capacity = capacity
        memmove(first_node(pool), pool.block + offset, pool.used * size)
    return first_node(pool)


cdef inline void release_pool(Pool* pool) noexcept nogil:
    PyMem_RawFree(pool.block)
    pool[0] = Pool(NULL, 0, 0)


cdef inline void set_aside(Pool* pool, Pool* aside) noexcept nogil:
    """Move the memory to `aside`, which keeps its own count of nodes."""
    aside.block, aside.capacity = pool.block, pool.capacity
    pool[0] = Pool(NULL, 0, 0)


cdef char* appended(Pool* pool, const void* node, size_t size) except NULL nogil:
    cdef char* copy = grown(pool, pool.used + 1, size) + pool.used * size
    memcpy(copy, node, size)
    pool.used += 1
    return copy


cdef inline void fill_leaf(
    Leaf* leaf, const double* x, const double* w, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double weight = 0
    for k in range(count):
        leaf.x[k], leaf.w[k], leaf.before[k] = x[k], w[k], weight
        weight += w[k]
    for k in range(count, FAN):
        leaf.x[k], leaf.w[k], leaf.before[k] = NAN, 0, weight
    leaf.count, leaf.saved = count, False


cdef inline void finish_branch(Branch* branch, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t j
    branch.count, branch.saved = count, False
    branch.before[0] = 0
    for j in range(1, count):
        branch.before[j] = branch.before[j - 1] + branch.children[j - 1].weight
    for j in range(count, FAN):
        branch.keys[j] = branch.before[j] = NAN


cdef void take_back(Nodes* nodes, const Journal* journal, bint keep) noexcept nogil:
    """Clear the nodes' marks and, unless `keep`, put their copies back.

    A split clears a mark, so a node can have several copies. The first is put back last.
    """
    cdef Py_ssize_t k
    cdef const Leaf* leaves = <Leaf*>first_node(&journal.leaf_copies)
    cdef const Branch* branches = <Branch*>first_node(&journal.branch_copies)
    for k in range(journal.leaf_copies.used - 1, -1, -1):
        if not keep:
            nodes.leaves[leaves[k].saved] = leaves[k]
        nodes.leaves[leaves[k].saved].saved = False
    for k in range(journal.branch_copies.used - 1, -1, -1):
        if not keep:
            nodes.branches[branches[k].saved] = branches[k]
        nodes.branches[branches[k].saved].saved = False


@cython.final
cdef class Tree:
    """Tiers count up from the leaves, at 0. The queries are in tree_loops.h."""

    def __dealloc__(self):
        self.end(True)
        self.release()

    cdef void release(self) noexcept nogil:
        """Empty the tree, and free its memory."""
        release_pool(&self.leaves)
        release_pool(&self.branches)

    cdef void begin(self) noexcept nogil:
        """Start to record changes, at a cost that does not grow with the tree."""
        self.journal.open, self.journal.rebuilt = True, False
        self.journal.nodes = self.nodes
        self.journal.leaves, self.journal.branches = self.leaves, self.branches

    cdef int save_path(self, double x) except -1 nogil:
        """Copy the nodes that inserting x could change, if changes are being recorded."""
        cdef Journal* journal = &self.journal
        cdef Py_ssize_t _tier, index = self.nodes.root
        cdef Branch* branch
        cdef char* copy
        if not journal.open or journal.rebuilt:
            return 0
        for _tier in range(self.nodes.height):
            branch = self.nodes.branches + index
            if index < journal.branches.used and not branch.saved:
                copy = appended(&journal.branch_copies, branch, sizeof(Branch))
                (<Branch*>copy).saved = index
                branch.saved = True
            index = branch.children[loops().child_of(branch, x)].index
        cdef Leaf* leaf = self.nodes.leaves + index
        if index < journal.leaves.used and not leaf.saved:
            copy = appended(&journal.leaf_copies, leaf, sizeof(Leaf))
            (<Leaf*>copy).saved = index
            leaf.saved = True
        return 0

    cdef void end(self, bint keep) noexcept nogil:
        """Stop recording, and keep or undo the changes."""
        cdef Journal* journal = &self.journal
        if not journal.open:
            return
        if journal.rebuilt and keep:
            release_pool(&journal.leaves)
            release_pool(&journal.branches)
        else:
            if journal.rebuilt:
                self.release()
                self.leaves, self.branches = journal.leaves, journal.branches
            if not keep:
                self.nodes = journal.nodes
                self.leaves.used = journal.leaves.used
                self.branches.used = journal.branches.used
                self.nodes.leaves = <Leaf*>first_node(&self.leaves)
                self.nodes.branches = <Branch*>first_node(&self.branches)
            take_back(&self.nodes, journal, keep)
        release_pool(&journal.leaf_copies)
        release_pool(&journal.branch_copies)
        journal.open = False

    cdef int reserve_nodes(self, Py_ssize_t leaves, Py_ssize_t branches) except -1 nogil:
        self.nodes.leaves = <Leaf*>grown(&self.leaves, leaves, sizeof(Leaf))
        self.nodes.branches = <Branch*>grown(&self.branches, branches, sizeof(Branch))
        return 0

    cdef void describe(self, Child* child, Py_ssize_t tier) noexcept nogil:
        """Sum the weight and moment of a node from its contents."""
        cdef const Leaf* leaf
        cdef const Child* part
        cdef double weight = 0, moment = 0
        cdef Py_ssize_t k
        if tier == 0:
            leaf = self.nodes.leaves + child.index
            for k in range(leaf.count):
                weight += leaf.w[k]
                moment += leaf.w[k] * (leaf.x[k] - child.anchor)
        else:
            for k in range(self.nodes.branches[child.index].count):
                part = self.nodes.branches[child.index].children + k
                weight += part.weight
                moment += part.moment + part.weight * (part.anchor - child.anchor)
        child.weight, child.moment = weight, moment

    cdef int build(self, const Rows* rows, Py_ssize_t leaf_fill) except -1 nogil:
        """Replace the contents with one or more rows in strictly ascending order."""
        cdef Py_ssize_t i, j, start, first = 0, tier = 0, span = leaf_fill
        cdef Py_ssize_t count = count_blocks(rows.n, leaf_fill)
        cdef Branch* branch
        cdef Child* child
        cdef double upper
        if self.journal.open and not self.journal.rebuilt:
            set_aside(&self.leaves, &self.journal.leaves)
            set_aside(&self.branches, &self.journal.branches)
            self.journal.rebuilt = True
        self.reserve_nodes(count, count // (BRANCH_FILL - 1) + MOST_TIERS)
        for i in range(count):
            start = i * leaf_fill
            fill_leaf(
                self.nodes.leaves + i, rows.x + start, rows.w + start, min(span, rows.n - start)
            )
            self.nodes.leaves[i].next = i + 1
        self.leaves.used, self.branches.used = count, 0

        # A tier has `count` nodes from `first`, each over `span` rows.
        while tier == 0 or count > 1:
            for i in range(count):
                branch = self.nodes.branches + self.branches.used + i // BRANCH_FILL
                j = i % BRANCH_FILL
                branch.keys[j] = rows.x[i * span] if i else -INFINITY
                upper = rows.x[(i + 1) * span] if i + 1 < count else INFINITY
                child = branch.children + j
                child.index, child.anchor = first + i, clamp(0, branch.keys[j], upper)
                self.describe(child, tier)
                if j + 1 == BRANCH_FILL or i + 1 == count:
                    finish_branch(branch, j + 1)
            first, count = self.branches.used, count_blocks(count, BRANCH_FILL)
            self.branches.used += count
            span *= BRANCH_FILL
            tier += 1

        self.nodes.root, self.nodes.height, self.nodes.n_rows = first, tier, rows.n
        branch = self.nodes.branches + first
        j = branch.count - 1
        self.nodes.total = branch.before[j] + branch.children[j].weight
        self.nodes.least, self.nodes.greatest = rows.x[0], rows.x[rows.n - 1]
        return 0

    cdef void split(self, Branch* parent, Py_ssize_t j, Py_ssize_t tier) noexcept nogil:
        """Halve child j, a full node at this tier. Its parent has room."""
        cdef Py_ssize_t k, half = FAN // 2
        cdef Child* left = parent.children + j
        cdef Child* right = left + 1
        cdef Leaf* leaf
        cdef Branch* branch
        cdef Branch* sibling
        for k in range(parent.count, j + 1, -1):
            parent.keys[k] = parent.keys[k - 1]
            parent.children[k] = parent.children[k - 1]
        if tier == 0:
            leaf, right.index = self.nodes.leaves + left.index, self.leaves.used
            self.leaves.used += 1
            parent.keys[j + 1] = leaf.x[half]
            fill_leaf(self.nodes.leaves + right.index, leaf.x + half, leaf.w + half, half)
            fill_leaf(leaf, leaf.x, leaf.w, half)
            self.nodes.leaves[right.index].next, leaf.next = leaf.next, right.index
        else:
            branch, right.index = self.nodes.branches + left.index, self.branches.used
            self.branches.used += 1
            parent.keys[j + 1] = branch.keys[half]
            sibling = self.nodes.branches + right.index
            memcpy(sibling.keys, branch.keys + half, half * sizeof(double))
            memcpy(sibling.children, branch.children + half, half * sizeof(Child))
            finish_branch(sibling, half)
            finish_branch(branch, half)
        right.anchor = max(left.anchor, parent.keys[j + 1])
        left.anchor = min(left.anchor, parent.keys[j + 1])
        self.describe(left, tier)
        self.describe(right, tier)
        finish_branch(parent, parent.count + 1)

    cdef int make_room(self, double x) except -1 nogil:
        """Split the full nodes on the way to the leaf for x."""
        cdef Py_ssize_t j, tier, count, index = self.nodes.root
        cdef Branch* branch
        self.reserve_nodes(self.leaves.used + 1, self.branches.used + self.nodes.height + 1)
        if self.nodes.branches[index].count == FAN:
            branch = self.nodes.branches + self.branches.used
            branch.keys[0] = -INFINITY
            branch.children[0] = Child(self.nodes.total, 0, 0, index)
            finish_branch(branch, 1)
            self.nodes.root = index = self.branches.used
            self.branches.used += 1
            self.nodes.height += 1
        for tier in range(self.nodes.height - 1, -1, -1):
            branch = self.nodes.branches + index
            j = loops().child_of(branch, x)
            index = branch.children[j].index
            if tier:
                count = self.nodes.branches[index].count
            else:
                count = self.nodes.leaves[index].count
            if count == FAN:
                self.split(branch, j, tier)
                index = branch.children[j + (branch.keys[j + 1] <= x)].index
        return 0

    cdef int insert(self, double x, double w) except -1 nogil:
        """Add a row to a built tree."""
        self.save_path(x)
        while not loops().insert(&self.nodes, x, w):
            self.make_room(x)
        return 0

    cdef int copy_window(self, const Window* window, Rows* out) except -1 nogil:
        """Append the rows in a window, with only the weight they have there."""
        cdef Place ends[2]
        loops().locate(&self.nodes, window, ends)
        if ends[0].x > ends[1].x:
            ends[0], ends[1] = ends[1], ends[0]
        cdef Py_ssize_t start = out.n
        copy_rows(&self.nodes, ends[0], ends[1], out)
        if ends[0].x == ends[1].x:
            out.w[start] = distance(window.low, window.high)
        else:
            out.w[start] = max(ends[0].after, 0)
            out.w[out.n - 1] = max(ends[1].before, 0)
        return 0

    cdef int copy_all(self, Rows* out) except -1 nogil:
        """Replace `out` with all the rows."""
        cdef double total = self.nodes.total
        cdef Window whole = Window(Cut(0, total), Cut(total, 0), 0, 0)
        cdef Place ends[2]
        out.n = 0
        loops().locate(&self.nodes, &whole, ends)
        return copy_rows(&self.nodes, ends[0], ends[1], out)


cdef int copy_rows(const Nodes* nodes, Place first, Place last, Rows* out) except -1 nogil:
    """Append the rows from one place to another, both included."""
    cdef Py_ssize_t n = first.leaf.count - first.index
    reserve(out, out.n + nodes.n_rows + FAN)
    memcpy(out.x + out.n, first.leaf.x + first.index, n * sizeof(double))
    memcpy(out.w + out.n, first.leaf.w + first.index, n * sizeof(double))
    n += out.n
    n += loops().copy_leaves(nodes.leaves, first.leaf, last.leaf, out.x + n, out.w + n)
    out.n = n - (last.leaf.count - 1 - last.index)
    return 0
