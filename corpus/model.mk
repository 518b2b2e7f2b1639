# `make model` makes the shipped models, with no step by hand. docs/corpus.md says what goes into them.

CORPUS ?= $(or $(DIGITLINE_CORPUS),../shared/corpus)
MODELS := engine/digitline/models
MORE := build/synthetic
VOICES := build/voices
# Each model goes on from the networks of an earlier release, at this commit.
START-en := 76b497f
START-it := c7dc557
START-zh := c7dc557
TRAIN := DIGITLINE_CORPUS=$(CORPUS) DIGITLINE_ENCODER=build/encoder $(BIN)/digitline train
SAY := DIGITLINE_CORPUS=$(CORPUS) $(BIN)/python corpus/synthesize_answers.py

LJSPEECH := en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx
JOHN := en/en_US/john/medium/en_US-john-medium.onnx
PIPER := $(VOICES)/$(JOHN) $(VOICES)/$(LJSPEECH)
each_kind = $(patsubst %,%=$(1),yes_no amount date expiry code) digits=$(2) --held-out
SOUND_FONT ?= /usr/share/sounds/sf2/FluidR3_GM.sf2

ENGLISH := $(sort $(wildcard $(CORPUS)/train/*.jsonl)) $(patsubst %,$(CORPUS)/synthetic/%-train.jsonl,callers en) \
	$(patsubst %,$(MORE)/%.jsonl,music answers-1 answers-4 fit-1 fit-2)
TALK := $(patsubst %,$(CORPUS)/train/%.jsonl,calls commands coughs noise speechocean) $(CORPUS)/synthetic/en-train.jsonl

.PHONY: model model-en model-en-encoder model-it model-zh
model: model-en model-it model-zh ## Make the shipped models again

model-en: tools $(MORE)/.done build/start/en.dlm
	$(TRAIN) $(ENGLISH) --language en --recipe english-confidence --init build/start/en.dlm --output $(MODELS)/en.dlm

model-en-encoder: tools $(MORE)/.done build/start/en.dlm ## Make an English model with an adapted encoder, in build/
	$(TRAIN) $(ENGLISH) --language en --recipe english-encoder --init build/start/en.dlm --output build/en-encoder.dlm

# These take the fault detector of the English model, so make them after it.
model-it model-zh: model-%: tools build/start/%.dlm
	$(TRAIN) $(TALK) $(CORPUS)/synthetic/$*-train.jsonl --language $* \
		--recipe synthetic-confidence --init build/start/$*.dlm --output $(MODELS)/$*.dlm

build/start/%.dlm:
	mkdir -p $(@D)
	git show $(START-$*):$(MODELS)/$*.dlm > $@.partial
	mv $@.partial $@

$(VOICES)/.done: | $(VENV)/.tools
	$(BIN)/pip install --quiet kokoro-onnx praat-parselmouth mido
	$(BIN)/hf download rhasspy/piper-voices $(foreach voice,$(LJSPEECH) $(JOHN),$(voice) $(voice).json) \
		--local-dir $(VOICES)
	touch $@

# The voices of fit-1 and fit-2 are held out, so only the confidence is fitted on them.
$(MORE)/.done: | $(VOICES)/.done
	$(BIN)/python corpus/compose.py $(SOUND_FONT) 120 $(MORE)
	$(SAY) $(MORE)/answers-1.jsonl near_misses=550 evi=150 clinc150=170 nlupp=200 date=160 expiry=140 amount=270 \
		code=230 --seed 1 --voices $(PIPER)
	$(SAY) $(MORE)/answers-4.jsonl amount=170 yes_no=170 digits=110 date=50 expiry=50 code=60 phrase=110 \
		--seed 4 --voices $(PIPER)
	$(SAY) $(MORE)/fit-1.jsonl $(call each_kind,150,120) --seed 5 --voices festival
	$(SAY) $(MORE)/fit-2.jsonl $(call each_kind,75,60) --seed 6 --voices espeak
	touch $@
