package android.hardware.media.c2;

import android.hardware.media.c2.FieldSupportedValuesQuery;
import android.hardware.media.c2.FieldSupportedValuesQueryResult;
import android.hardware.media.c2.ParamDescriptor;
import android.hardware.media.c2.Params;
import android.hardware.media.c2.SettingResult;
import android.hardware.media.c2.Status;

/** An object with params. */
@VintfStability
interface IConfigurable {
    /** The answer of config. */
    parcelable ConfigResult {
        Params params;
        SettingResult[] failures;
        Status status;
    }

    /** The answer of query. */
    parcelable QueryResult {
        Params params;
        Status status;
    }

    /** The answers of querySupportedValues, in the order asked. */
    parcelable QuerySupportedValuesResult {
        FieldSupportedValuesQueryResult[] values;
        Status status;
    }

    /** Applies what it can, and returns the values now in force. */
    ConfigResult config(in Params params, boolean mayBlock);

    int getId();

    String getName();

    /** Leaves out the params that it does not have. */
    QueryResult query(in int[] indices, boolean mayBlock);

    /** Lists the params whose indices lie in a range. */
    ParamDescriptor[] querySupportedParams(int start, int count);

    QuerySupportedValuesResult querySupportedValues(
            in FieldSupportedValuesQuery[] queries, boolean mayBlock);
}
