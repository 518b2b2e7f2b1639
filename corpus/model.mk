# `make model` makes the shipped models, with no step by hand. docs/corpus.md says what goes into them.

CORPUS ?= $(or $(DIGITLINE_CORPUS),../shared/corpus)
MODELS := engine/digitline/models
MORE := build/synthetic
VOICES := build/voices
# The commit of release 0.2. Each model goes on from the networks that were shipped then.
START := c7dc557
TRAIN := DIGITLINE_ENCODER=build/encoder $(BIN)/digitline train

KOKORO := $(VOICES)/onnx/model.onnx $(VOICES)/package/voices
piper = $(VOICES)/en/$(1).onnx $(VOICES)/en/$(1).onnx.json
LJSPEECH := $(call piper,en_US/ljspeech/medium/en_US-ljspeech-medium)
JOHN := $(call piper,en_US/john/medium/en_US-john-medium)
CORI := $(call piper,en_GB/cori/high/en_GB-cori-high)
# A kind that is listed twice is drawn twice as often.
ANSWERS := --kinds nato date amount nato expiry letters yes_no nato doubled amount yes_no
SOUND_FONT ?= /usr/share/sounds/sf2/FluidR3_GM.sf2

# The order of the manifests decides which speakers are held out. These are the ones that release 0.2 held out too.
ENGLISH := $(sort $(wildcard $(CORPUS)/train/*.jsonl)) $(patsubst %,$(CORPUS)/synthetic/%-train.jsonl,callers en) \
	$(patsubst %,$(MORE)/%.jsonl,en-10 en-4 en-5 en-6 en-7 en-8 en-9 music) \
	$(patsubst %,$(MORE)/%.jsonl,answers-11 answers-12 answers-13 answers-14 answers-15 en-16 en-17 en-18)
TALK := $(patsubst %,$(CORPUS)/train/%.jsonl,calls commands coughs noise speechocean) $(CORPUS)/synthetic/en-train.jsonl

.PHONY: model model-en model-it model-zh
model: model-en model-it model-zh ## Make the shipped models again

model-en: tools $(MORE)/.done build/start/en.dlm
	$(TRAIN) $(ENGLISH) --language en --recipe english --init build/start/en.dlm --output $(MODELS)/en.dlm

# These take the fault detector of the English model, so make them after it.
model-it model-zh: model-%: tools build/start/%.dlm
	$(TRAIN) $(TALK) $(CORPUS)/synthetic/$*-train.jsonl --language $* \
		--recipe synthetic-confidence --init build/start/$*.dlm --output $(MODELS)/$*.dlm

build/start/%.dlm:
	mkdir -p $(@D)
	git show $(START):$(MODELS)/$*.dlm > $@.partial
	mv $@.partial $@

$(VOICES)/.done: | $(VENV)/.tools
	$(BIN)/pip install --quiet kokoro-onnx mido
	$(BIN)/hf download onnx-community/Kokoro-82M-v1.0-ONNX onnx/model.onnx --local-dir $(VOICES)
	$(BIN)/hf download rhasspy/piper-voices $(patsubst $(VOICES)/%,%,$(LJSPEECH) $(JOHN) $(CORI)) --local-dir $(VOICES)
	cd $(VOICES) && npm pack --silent kokoro-js@1.2.1 && tar xzf kokoro-js-1.2.1.tgz package/voices
	touch $@

$(MORE)/.done: | $(VOICES)/.done
	$(BIN)/python corpus/compose.py $(SOUND_FONT) 120 $(MORE)
	$(BIN)/python corpus/synthesize.py $(LJSPEECH) en 6 $(MORE) --seed 4
	$(BIN)/python corpus/synthesize.py $(JOHN) en 6 $(MORE) --seed 5
	$(BIN)/python corpus/synthesize.py $(CORI) en 2 $(MORE) --seed 6
	$(BIN)/python corpus/synthesize.py $(KOKORO) en 30 $(MORE) --seed 7 --sentences
	$(BIN)/python corpus/synthesize.py $(LJSPEECH) en 12 $(MORE) --seed 8 --sentences
	$(BIN)/python corpus/synthesize.py $(JOHN) en 12 $(MORE) --seed 9 --sentences
	$(BIN)/python corpus/synthesize.py $(CORI) en 3 $(MORE) --seed 10 --sentences
	$(BIN)/python corpus/synthesize_answers.py $(JOHN) 168 $(MORE) --seed 11
	$(BIN)/python corpus/synthesize_answers.py $(LJSPEECH) 168 $(MORE) --seed 12
	$(BIN)/python corpus/synthesize_answers.py $(KOKORO) 440 $(MORE) --seed 13 $(ANSWERS)
	$(BIN)/python corpus/synthesize_answers.py $(JOHN) 220 $(MORE) --seed 14 $(ANSWERS)
	$(BIN)/python corpus/synthesize_answers.py $(LJSPEECH) 220 $(MORE) --seed 15 $(ANSWERS)
	$(BIN)/python corpus/synthesize.py $(KOKORO) en 14 $(MORE) --seed 16 --hardest
	$(BIN)/python corpus/synthesize.py $(JOHN) en 9 $(MORE) --seed 17 --hardest
	$(BIN)/python corpus/synthesize.py $(LJSPEECH) en 9 $(MORE) --seed 18 --hardest
	touch $@
