/*
 * The one reader of ELF: symbols and build ids, from a file or from an object that is loaded. It
 * takes no lock and does not allocate. A file may be damaged; what is loaded is trusted.
 */
#ifndef BSI_OS_ELF_H
#define BSI_OS_ELF_H

#include <elf.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct elf_symbols {
    const Elf64_Sym *first;
    size_t count;
    const char *names;
    size_t name_bytes;
};

/* The linker's digest of a program or library. It has no bytes if there is none. */
struct build_id {
    size_t bytes;
    unsigned char digest[32];
};

struct elf_object {
    uintptr_t bias; /* what the loader has added to its addresses */
    const Elf64_Phdr *segments;
    size_t segment_count;
};

/* From the address of its header. It has no segments if no header is there. */
struct elf_object bsi_elf_object_at(uintptr_t header);

struct elf_symbols bsi_elf_exports(const struct elf_object *object);
struct build_id bsi_elf_loaded_id(const struct elf_object *object);

/* The address of a function that it exports, or 0. */
uintptr_t bsi_elf_function(const struct elf_object *object, const char *name);

struct elf_file {
    const char *start;
    size_t bytes;
};

/* All of them; or if it was stripped, those that it exports. */
struct elf_symbols bsi_elf_symbols(struct elf_file file);
struct build_id bsi_elf_file_id(struct elf_file file);

/* The address that the file's tables give to the byte at this offset. */
uint64_t bsi_elf_address_of(struct elf_file file, uint64_t offset);

/* The bytes of a section; or none if it is missing or compressed. */
struct elf_file bsi_elf_section(struct elf_file file, const char *name);

#endif
