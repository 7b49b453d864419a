package main

// stacksFolder has oplawd's own recordings of ordinary stacks, made with only --scrape or --access-log.
// TestRecordStacks in internal/testbed/e2e makes them.
const stacksFolder = "internal/testbed/accuracy/testdata/stacks"

// recordingSuffix ends the name of such a recording.
const recordingSuffix = ".jsonl.gz"
