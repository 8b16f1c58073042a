// Every access of interpreted code goes through here. A fault is printed, and ends the program.
#pragma once

#include <span>

#include "tests/standin/ptx/code.hpp"

namespace standin::ptx {

enum class Space { generic, global, shared, local };
enum class Access { read, write, atomic };

/// The memory that belongs to the running thread: its registers, its locals and its arguments.
std::span<Word> own_memory();

/// Forgets which blocks have touched what, and fills shared memory with garbage.
void begin_launch(const Module& module, const Function& kernel);

/// From an address in shared memory to a generic one.
Word shared_base();

/// The host's address of one in a state space. A fault is an address that is misaligned or outside
/// that space, or one that another block of this launch has written, or has read if this writes.
void* checked(Word address, std::size_t bytes, Space space, Access access);

[[noreturn]] void fault(const std::string& what);

}  // namespace standin::ptx
