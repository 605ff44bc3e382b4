AUDIO_RESULTS := $(call results,audio.png audio.txt)
RESULTS += $(AUDIO_RESULTS)

## Live audio
## A tune is sent as it is played, in frames of 20 ms, over a fading one-way link. The result is
## out/audio.wav. audio.mk says how to use a microphone and a loudspeaker.
audio: $(AUDIO_RESULTS)

# For your own voice, with ALSA's tools:
#   make -B audio MICROPHONE='arecord -d 4 -t raw -f S16_LE -r 16000' SPEAKER='aplay -f S16_LE -r 16000'
MICROPHONE := python3 tune.py
SPEAKER := cat > /dev/null

$(OUT)/audio.s16: audio.mk live.sh tune.py | $(OUT)
	bash live.sh $(OUT)/audio.air 9 640 '$(MICROPHONE)' | tee $@ | $(SPEAKER)

$(OUT)/audio.wav: $(OUT)/audio.s16
	sdrtool convert --format ri16 --rate 16k -i $< -o $@

## The notes keep their times. Each streak across the band is a fade, in which damaged bytes or zeros
## stood in for the sound.
$(OUT)/audio.png: $(OUT)/audio.wav
	sdrtool plot waterfall --title 'The tune, as it was received' -i $< -o $@

## The tune has 128000 bytes. The receiver says what it wrote in the place of frames that were lost.
$(OUT)/audio.txt: $(OUT)/audio.s16
	grep 'deframe: [0-9]* bytes' $(OUT)/audio.air/log > $@
