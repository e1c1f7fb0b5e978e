"""Implements `clcd advise`, which says what to use in place of LRU caches, and what that saves.

`advising.advise` takes these steps, which hand on the records of `findings.py`:

- Read the question and the log: `question`, `frame_log`, `preparing` and `log_facts`.
- Find each option's scheme and link: `choosing`, `ranking`, `fair_rivals` and `link_needed`.
- Pick the option to advise: `judgement`.
- Answer the side questions: `side_questions` and `cache_sizes`.
- Put it into words and JSON: `verdict`, `reasons`, `caveats` and `content`.
- List what to cache, and the cost of loading it: `cache_contents`.

Every emulated result comes from `metrics.measure`, and every estimate from
`experiment/estimating/`. `Inputs.replay` always holds all the measured requests, and
`Inputs.sample` only says which of them are emulated.

These terms are used throughout:

- An *option* is one of four things to do: today's LRU, better caching, sharing repeats or coding.
- The *cost* of a scheme is its mean link time for a request, in seconds.
- A *point* is 1% of LRU's link time, so a share of 0.01 in a `Gain`.
- *m* is the number of requests that are served together, for which a placement is made.
- A coded scheme's *twin* is the plain scheme that fills its caches likewise, with whole files.
- A miss is *held* if it waits for partners or repeats although the link is idle.
- The *side questions* are those whose answers come after the verdict, and do not change it.
"""
