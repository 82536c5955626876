import android.content.SharedPreferences
import com.android.billingclient.api.AcknowledgePurchaseParams
import com.android.billingclient.api.BillingClient
import com.android.billingclient.api.ConsumeParams
import com.android.billingclient.api.Purchase
import com.android.billingclient.api.QueryPurchasesParams
import com.android.billingclient.api.acknowledgePurchase
import com.android.billingclient.api.consumePurchase
import com.android.billingclient.api.queryPurchasesAsync
import java.io.IOException
import java.net.HttpURLConnection
import java.net.URL
import java.net.URLEncoder
import java.text.SimpleDateFormat
import java.util.Date
import java.util.Locale
import java.util.TimeZone
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.flow.MutableStateFlow
import kotlinx.coroutines.flow.asStateFlow
import kotlinx.coroutines.sync.Mutex
import kotlinx.coroutines.sync.withLock
import kotlinx.coroutines.withContext
import org.json.JSONArray
import org.json.JSONException
import org.json.JSONObject

/**
 * For Play Billing with billing-ktx. Make one for each signed-in user or install. Call [refresh] when the
 * BillingClient has connected, from onResume, and from your PurchasesUpdatedListener.
 */
class Counterfoil(
    private val base: String,
    private val publicKey: String,
    private val userId: String,
    private val anonymous: Boolean,
    private val consumables: Set<String>,
    private val billing: BillingClient,
    private val saved: SharedPreferences,
    private val userToken: suspend () -> String? = { null }
) {
    class Refusal(val code: String, message: String) : IOException(message)

    private val key = "counterfoil.customer.$userId"
    private val owned = MutableStateFlow(unexpired())
    private val oneAtATime = Mutex()

    /** Unlock features by this. While the server cannot be reached, it keeps what has not ended of the last answer. */
    val entitlements = owned.asStateFlow()

    /** Returns what went wrong. The customer may still have paid, so never show it as a failed purchase. */
    suspend fun refresh(): List<IOException> = oneAtATime.withLock {
        val failures = mutableListOf<IOException>()
        for (type in listOf(BillingClient.ProductType.SUBS, BillingClient.ProductType.INAPP)) {
            val query = QueryPurchasesParams.newBuilder().setProductType(type).build()
            for (purchase in billing.queryPurchasesAsync(query).purchasesList) {
                try {
                    if (purchase.purchaseState == Purchase.PurchaseState.PURCHASED) record(purchase)
                } catch (failure: IOException) {
                    failures.add(failure)
                }
            }
        }
        try {
            show(send("subscriptions/$publicKey/-?user_id=" + URLEncoder.encode(userId, "UTF-8"), null))
        } catch (failure: IOException) {
            owned.value = unexpired()
            failures.add(failure)
        }
        failures
    }

    private suspend fun record(purchase: Purchase) {
        val body = JSONObject()
            .put("purchase_token", purchase.purchaseToken)
            .put("product_id", purchase.products.first())
            .put("package_name", purchase.packageName)
            .put("user_id", userId)
            .put("anonymous", anonymous)
        try {
            show(send("receipts/$publicKey", body).getJSONObject("customer"))
        } catch (refusal: Refusal) {
            // Another user's purchase is stored too, so it is safe to finish.
            if (refusal.code == "PURCHASE_OWNED_BY_ANOTHER_USER") finish(purchase)
            throw refusal
        }
        finish(purchase)
    }

    private suspend fun finish(purchase: Purchase) {
        val token = purchase.purchaseToken
        if (purchase.products.first() in consumables) {
            billing.consumePurchase(ConsumeParams.newBuilder().setPurchaseToken(token).build())
        } else if (!purchase.isAcknowledged) {
            billing.acknowledgePurchase(AcknowledgePurchaseParams.newBuilder().setPurchaseToken(token).build())
        }
    }

    private fun show(customer: JSONObject) {
        owned.value = strings(customer.getJSONArray("entitlements")).toSet()
        saved.edit().putString(key, customer.toString()).apply()
    }

    /** What the last answer still unlocks. Each end is given three more days, in case it has been renewed since. */
    private fun unexpired(): Set<String> {
        val customer = JSONObject(saved.getString(key, null) ?: return emptySet())
        // Times in this form sort as text.
        val format = SimpleDateFormat("yyyy-MM-dd'T'HH:mm:ss", Locale.US)
        format.timeZone = TimeZone.getTimeZone("UTC")
        val cutoff = format.format(Date(System.currentTimeMillis() - 3 * 24 * 3600 * 1000L))
        fun running(list: String, vararg ends: String): List<JSONObject> {
            val items = customer.getJSONArray(list)
            return List(items.length()) { items.getJSONObject(it) }.filter { item ->
                val end = ends.firstOrNull { !item.isNull(it) }
                end == null || item.getString(end) >= cutoff
            }
        }
        val bought = running("subscriptions", "grace_period_end", "current_period_end").flatMap { strings(it.getJSONArray("entitlements")) }
        val granted = running("grants", "expires_date").map { it.getString("entitlement") }
        return (bought + granted).toSet()
    }

    private fun strings(list: JSONArray): List<String> = List(list.length()) { list.getString(it) }

    private suspend fun send(path: String, body: JSONObject?): JSONObject = withContext(Dispatchers.IO) {
        val connection = URL("$base/v1/$path").openConnection() as HttpURLConnection
        connection.connectTimeout = 10_000
        connection.readTimeout = 30_000
        userToken()?.let { connection.setRequestProperty("Authorization", "Bearer $it") }
        if (body != null) {
            connection.doOutput = true
            connection.setRequestProperty("Content-Type", "application/json")
            connection.outputStream.use { it.write(body.toString().toByteArray()) }
        }
        val succeeded = connection.responseCode == (if (body == null) 200 else 201)
        val stream = if (succeeded) connection.inputStream else connection.errorStream
        val answer = try {
            JSONObject(stream?.use { it.reader().readText() }.orEmpty())
        } catch (notJson: JSONException) {
            throw IOException("HTTP ${connection.responseCode}", notJson)
        }
        if (!succeeded) throw Refusal(answer.optString("code"), answer.toString())
        answer
    }
}
