/* What a debugging tool has been built in. */
#ifndef BSI_DEBUG_H
#define BSI_DEBUG_H

#ifdef __has_feature
#define BSI_HAS_FEATURE(name) __has_feature(name)
#else
#define BSI_HAS_FEATURE(name) 0
#endif

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__) ||                               \
    BSI_HAS_FEATURE(address_sanitizer) || BSI_HAS_FEATURE(thread_sanitizer)
#define BSI_SANITIZED 1
#endif

#endif
