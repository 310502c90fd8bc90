"""What each score of a comparison means, for a reader who is no statistician."""

EXPLANATIONS = {
    "overall_error": (
        "How far a typical log2 fold change of this experiment is expected to lie from the truth. "
        "An error of 0.1 is about 7%, and one of 0.3 about 23%. The ranking follows this score."
    ),
    "noise_error": (
        "The part of that error that comes from replicates disagreeing, feature by feature. More "
        "replicates would lower it."
    ),
    "offset_error": (
        "The part that moves many fold changes together: how far from their true place the "
        "unchanged features end up, weak or strong. It makes false hits, and normalization is there "
        "to remove it."
    ),
    "gain": (
        "The share of a known change, added to a sample, that is still there afterwards. At 1 the "
        "method keeps the biology; at 0.5 it halves every log2 fold change."
    ),
    "condition_gain": "The same for a change added to a whole condition before the method learns.",
    "batch_error": "How much of a batch effect or drift like yours ends up in the conditions' means.",
    "replicate_error": "How far a typical value lies from those of its replicates, as an SD.",
    "precision_error": "The same over the gain, so that shrinking the data is of no advantage.",
    "accuracy_error": (
        "A summary of the errors on added and known changes. It says what the method could do to "
        "other data, and is no part of the ranking."
    ),
    "loading_error": "What would be left if 1.4 to 2 times too much or too little had been loaded.",
    "symmetric_error": "The error if a fifth of the features changed, some up and some down.",
    "one_sided_error": "The error if 30% of the features changed, all in one direction.",
    "global_shift_error": "The error if all phosphopeptides rose or fell together.",
    "anchor_error": (
        "How far the samples lie from where the non-enriched runs put them, by anchors that were "
        "hidden from the method."
    ),
    "condition_error": "The error in changes that were added to whole conditions.",
    "background_bias": "The median log2 fold change of the features that you gave as unchanged.",
    "fold_change_error": "The median error of the fold changes that you gave as known.",
    "roc_auc": (
        "How well the size of the fold change tells your changed features from the unchanged: 1 is "
        "perfect, and 0.5 is chance."
    ),
    "coverage": "The share of the measured values that the method keeps.",
    "random_error": "How far filled values lie from measured ones that were hidden at random.",
    "low_end_error": "The same for weak values, which go missing most often.",
    "random_bias": "How much too high the filled values are, for values hidden at random.",
    "low_end_bias": "The same for weak values.",
}
OF_IMPUTERS = {"overall_error": "The errors on values hidden at random and on weak ones, combined."}
